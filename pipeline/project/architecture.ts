import { ElfMachine } from '../../formats/elf';
import { PeMachine } from '../../formats/pe';

/**
 * The processors that osdev boots. `bootFile` is a UEFI application's name on removable media (UEFI 2.10, 3.5.1.1).
 * What compiles for each is in build/c/processors.ts, and what emulates each in run/qemu/systems.ts.
 */
export const architectures = {
  x86_64: {
    title: 'x86-64',
    isPc: true,
    elfMachine: ElfMachine.X86_64,
    peMachine: PeMachine.Amd64,
    bootFile: 'BOOTX64.EFI',
  },
  i686: { title: 'i686', isPc: true, elfMachine: ElfMachine.I386, peMachine: PeMachine.I386, bootFile: 'BOOTIA32.EFI' },
  aarch64: {
    title: 'AArch64',
    isPc: false,
    elfMachine: ElfMachine.AArch64,
    peMachine: PeMachine.Arm64,
    bootFile: 'BOOTAA64.EFI',
  },
  riscv64: {
    title: 'RISC-V',
    isPc: false,
    elfMachine: ElfMachine.RiscV,
    peMachine: PeMachine.RiscV64,
    bootFile: 'BOOTRISCV64.EFI',
  },
};

export type Architecture = keyof typeof architectures;

/** The values of `kernel.arch`. A 32-bit x86 kernel boots on the x86-64 PC. */
export type KernelArchitecture = Exclude<Architecture, 'i686'>;

const names = Object.keys(architectures) as Architecture[];

export function uefiBootPathOf(architecture: Architecture): string {
  return `/EFI/BOOT/${architectures[architecture].bootFile}`;
}

export function architectureOfPe(machine: number): Architecture | undefined {
  return names.find((name) => architectures[name].peMachine === machine);
}

/** Any ELF file that is for no other board is left to the PC's loaders, which say what is wrong with it. */
export function architectureOfElf(elf?: { machine: number }): Architecture {
  return names.find((name) => !architectures[name].isPc && architectures[name].elfMachine === elf?.machine) ?? 'x86_64';
}

/** Of a medium with these files in /EFI/BOOT. x86-64 comes first. */
export function architectureOfBootFiles(files: string[]): Architecture | undefined {
  return names.find((name) => files.some((file) => file.toUpperCase() === architectures[name].bootFile));
}
