import type { KernelArchitecture } from '../../project/architecture';

/** What the C toolchain knows of a processor. */
interface Processor {
  /** In the order in which they are tried. */
  compilers: string[];
  /** What a gcc for it says to -dumpmachine. */
  gccMachine: RegExp;
  kernelFlags: string[];
  /** A program has the plain ABI, with its floating point. */
  programFlags: string[];
  /** For a kernel that is not position-independent. */
  codeModel: string[];
  /** For a kernel, with a gcc of this major version or a later one. */
  laterGcc?: { since: number; flags: string[] };
  /** What overrules the user's choice of syntax in osdev's own assembly. */
  ownCodeFlags: string[];
  /** For the families of compilers that can make a UEFI application. */
  efiFlags: Partial<Record<'gcc' | 'clang' | 'zig', string[]>>;
  /** Where a bare kernel with no linker script lies. */
  bareAddress?: number;
}

/** An interrupt in ring 0 pushes its frame below the stack pointer, over the red zone. */
const noRedZone = '-mno-red-zone';
const asUefi = ['-fshort-wchar', '-mno-stack-arg-probe'];
/** RAM lies beyond the reach of the default model, and lld before 15 cannot relax. */
const riscvAddressing = ['-mcmodel=medany', '-mno-relax'];

/** A kernel uses no vector or floating-point register, since those fault until it enables them. */
export const processors: Record<KernelArchitecture, Processor> = {
  x86_64: {
    compilers: ['x86_64-elf-gcc', 'clang', 'gcc', 'x86_64-linux-gnu-gcc', 'zig'],
    gccMachine: /^(x86_64|amd64|i\d86)-/,
    kernelFlags: [noRedZone, '-mno-80387', '-mno-mmx', '-mno-sse', '-mno-sse2'],
    programFlags: [],
    codeModel: ['-mcmodel=kernel'],
    ownCodeFlags: ['-masm=att'],
    efiFlags: {
      clang: [noRedZone, ...asUefi],
      zig: [noRedZone, ...asUefi],
      gcc: [noRedZone, '-m64', '-fpie', '-mabi=ms', '-maccumulate-outgoing-args', ...asUefi],
    },
  },
  aarch64: {
    compilers: ['aarch64-elf-gcc', 'aarch64-none-elf-gcc', 'clang', 'aarch64-linux-gnu-gcc', 'gcc'],
    gccMachine: /^aarch64-/,
    // With the MMU off all memory is a device's, where an unaligned access faults.
    kernelFlags: ['-mgeneral-regs-only', '-mstrict-align'],
    programFlags: [],
    codeModel: [],
    // Otherwise atomics call libgcc, which asks Linux what the processor has.
    laterGcc: { since: 10, flags: ['-mno-outline-atomics'] },
    ownCodeFlags: [],
    efiFlags: { clang: asUefi },
    // QEMU puts the device tree at the start of RAM, if the kernel leaves room there.
    bareAddress: 0x4020_0000,
  },
  riscv64: {
    compilers: ['riscv64-elf-gcc', 'riscv64-unknown-elf-gcc', 'clang', 'riscv64-linux-gnu-gcc', 'gcc'],
    gccMachine: /^riscv64-/,
    kernelFlags: ['-march=rv64imac', '-mabi=lp64', ...riscvAddressing],
    programFlags: ['-march=rv64gc', '-mabi=lp64d', ...riscvAddressing],
    codeModel: [],
    // Later specifications took the CSR instructions and fence.i out of the base set.
    laterGcc: { since: 11, flags: ['-misa-spec=2.2'] },
    ownCodeFlags: [],
    efiFlags: {},
    // OpenSBI has the 2 MiB before it.
    bareAddress: 0x8020_0000,
  },
};
