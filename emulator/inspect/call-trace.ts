import type { Elf } from '../../formats/elf';
import { isPe } from '../../formats/pe';
import { plainName } from '../../formats/symbol-names';
import { harmlessWord } from '../../messages/guest-text';
import { hex } from '../../messages/hex';
import { OsdevError } from '../../messages/osdev-error';
import { PAGE_SIZE } from '../core/layout';
import { Reg, Seg } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Observer } from '../x86/observer';
import { AddressSpace } from './address-space';
import { functionsOf } from './kernel/kernel-symbols';
import { Kernels } from './kernel/kernels';
import { isTaken, type TraceItem } from './trace-filter';

const ARGUMENTS = { systemV: [Reg.RDI, Reg.RSI, Reg.RDX, Reg.RCX], microsoft: [Reg.RCX, Reg.RDX, Reg.R8, Reg.R9] };

/** Hears each entry into the functions that some items name. Only their first instructions run slowly. */
export function callObserver(
  elf: Elf | undefined,
  items: readonly TraceItem[],
  onCall: (cpu: Cpu, call: string, returnAddress: bigint) => void,
): Observer {
  const functions = (elf ? functionsOf(elf, 0n) : []).map(({ name, start }) => ({ name: plainName(name), start }));
  if (!elf || functions.length === 0)
    throw new OsdevError("--trace calls needs the kernel's symbols. Name a file that has them with --symbols.");
  const idle = items.find((item) => !functions.some(({ name }) => isTaken(item, 0, name)));
  if (idle)
    throw new OsdevError(
      `--trace ${idle.text} fits no function of the kernel. It may have been inlined. A * stands for any text.`,
    );
  const wanted = functions.filter(({ name }) => items.some((item) => isTaken(item, 0, name)));
  const names = new Map(wanted.map(({ start, name }) => [start, harmlessWord(name)]));
  // A loader moves a kernel by whole pages.
  const offsets = new Set(wanted.map(({ start }) => Number(start % BigInt(PAGE_SIZE))));
  const kernels = new Kernels([elf]);
  const registers = isPe(elf.bytes) ? ARGUMENTS.microsoft : ARGUMENTS.systemV;
  return {
    watchesInstruction: ({ offset }) => offsets.has(offset),
    instruction(cpu, { offset }) {
      const { state, instructionAddress } = cpu;
      const { symbols } = (offsets.has(offset) && kernels.running(cpu)) || {};
      const name = symbols && names.get(instructionAddress - symbols.slide);
      if (!name) return;
      const [space, size] = [new AddressSpace(cpu), state.is64Bit ? 8 : 4];
      const top = state.is64Bit
        ? state.register(Reg.RSP)
        : BigInt.asUintN(32, state.base(Seg.SS) + state.register(Reg.RSP));
      const stacked = (index: number) => space.word(top + BigInt(size * index), size) ?? 0n;
      const values = registers.map((register, index) =>
        state.is64Bit ? state.register(register) : stacked(index + 1),
      );
      onCall(cpu, `${name}(${values.map((value) => hex(value)).join(', ')})`, stacked(0));
    },
  };
}
