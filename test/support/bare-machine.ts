import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Attribute, Cr0, Cr4, Efer, Reg, Seg } from '../../emulator/x86/architecture';
import { X86_64_V2 } from '../../emulator/x86/cpu-model';
import { loadSegment } from '../../emulator/x86/system/segments';
import { COMPILE_AFTER } from '../../emulator/x86/engine/code-cache';
import { initializeChipset } from '../../emulator/firmware/chipset';
import { Machine } from '../../emulator/machine/machine';
import type { Pc } from '../../emulator/boards/pc';
import { prebuiltRuntime } from '../../pipeline/run/embedded/prebuilt';
import { scratch } from './scratch';

/** Where code starts, and the stack just below it. */
export const ORIGIN = 0x8000;
export const GDT = 0x500;
export const Selector = { code64: 0x08, data: 0x10, code32: 0x18, userData: 0x23, userCode64: 0x2b, free: 0x30 };
/** The PML4, a PDPT, and a directory that maps the first GiB to itself in 2 MiB user pages. */
export const PageTables = { pml4: 0x1000, pdpt: 0x2000, directory: 0x3000 };

/** The ways of running code, by their value of `compileAfter`. */
export const TIERS = { interpreted: 2 ** 31 - 1, compiled: 0, 'compiled half way': 2 };

const DESCRIPTORS = [
  0n,
  0x00af9b000000ffffn,
  0x00cf93000000ffffn,
  0x00cf9b000000ffffn,
  0x00cff3000000ffffn,
  0x00affb000000ffffn,
];

/** A machine with no firmware, about to run `code` in real, flat protected or long mode, with no interrupt table. */
export function bareMachine(
  code: Uint8Array,
  {
    bits = 64,
    origin = ORIGIN,
    memoryMiB = 16,
    cores = 1,
    idleSeconds = 10,
    compileAfter = COMPILE_AFTER,
    model = X86_64_V2,
  } = {},
) {
  const serial: number[] = [];
  const notices: string[] = [];
  const machine = new Machine(
    {
      memoryMiB,
      cores,
      idleSeconds,
      compileAfter,
      prebuilt: prebuiltRuntime(),
      model,
      disks: [],
      firmware: (pc) => ({ start: () => initializeChipset(pc), call: () => false }),
    },
    { serial: (byte) => serial.push(byte), finding: ({ message }) => notices.push(message) },
  );
  const { pc } = machine;
  const { memory } = pc;
  const [cpu] = pc.processors;
  const { state } = cpu;
  memory.write(origin, code);
  enterMode(pc, bits, origin);

  return {
    machine,
    pc,
    cpu,
    state,
    memory,
    notices,
    serial: () => Buffer.from(serial).toString('latin1'),
    /** Gives nothing if the machine is still running after so many turns. */
    run(turns = 100_000) {
      for (let turn = 0; turn < turns && !machine.advance(); turn++);
      return pc.stopped;
    },
  };
}

/** Puts the boot processor, just reset, at `origin` in one of the three modes. */
export function enterMode({ memory, processors: [cpu] }: Pc, bits: number, origin = ORIGIN): void {
  const { state } = cpu;
  state.rip = BigInt(origin);
  state.setRegister(Reg.RSP, ORIGIN);
  state.setSegment(Seg.CS, { ...state.segment(Seg.CS), selector: 0, base: 0n });

  if (bits > 16) {
    DESCRIPTORS.forEach((descriptor, index) => memory.writeNumber(GDT + 8 * index, 8, descriptor));
    state.gdtr = { base: BigInt(GDT), limit: 0xff };
    state.idtr = { base: 0n, limit: 0 };
    state.cr0 |= Cr0.PE;
    for (const segment of [Seg.DS, Seg.ES, Seg.SS, Seg.FS, Seg.GS]) loadSegment(cpu, segment, Selector.data);
    const [selector, size] = bits === 64 ? [Selector.code64, Attribute.Long] : [Selector.code32, Attribute.Big];
    state.setSegment(Seg.CS, { selector, base: 0n, limit: 0xffffffff, attributes: Attribute.CodeSegment | size });
  }
  if (bits === 64) {
    memory.writeNumber(PageTables.pml4, 8, PageTables.pdpt | 7);
    memory.writeNumber(PageTables.pdpt, 8, PageTables.directory | 7);
    for (let page = 0; page < 512; page++) memory.writeNumber(PageTables.directory + 8 * page, 8, (page << 21) | 0x87);
    state.cr3 = PageTables.pml4;
    state.cr4 = Cr4.PAE;
    state.efer = Efer.LME | Efer.LMA | Efer.NXE;
    state.cr0 |= Cr0.PG | Cr0.WP;
  }
}

/** Assembles Intel syntax, with a line or a `;` for each instruction, to a flat binary. Needs `needsLinuxGcc`. */
export function assemble(source: string, { bits = 64, origin = ORIGIN } = {}): Buffer {
  const folder = scratch({ 'code.s': `.intel_syntax noprefix\n.code${bits}\n.globl _start\n_start:\n${source}\n` });
  const link = `-Wl,--oformat=binary,--build-id=none,-Ttext=0x${origin.toString(16)}`;
  execFileSync('gcc', ['-nostdlib', '-static', link, 'code.s', '-o', 'code.bin'], { cwd: folder });
  return readFileSync(join(folder, 'code.bin'));
}
