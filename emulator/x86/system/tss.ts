import { hex } from '../../../messages/hex';
import { Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection, selectorFault } from '../fault';
import { Privilege } from '../paging/access';
import { nullSegment, SystemType } from './descriptors';
import { stackSegment } from './segments';
import { StackCursor } from './stack-cursor';

export const LONG_MODE_STACKS = 4;
export const INTERRUPT_STACKS = 0x24;
export const IO_MAP_POINTER = 0x66;

/** The stack that the TSS gives for an inner privilege level. */
export function innerStack(cpu: Cpu, cpl: number): StackCursor {
  if (cpu.state.isLongMode) return new StackCursor(cpu, nullSegment(cpl), longModeStack(cpu, cpl, 0), cpl, true);
  const size = cpu.state.segment(Seg.TR).attributes & SystemType.Wide ? 4 : 2;
  const offset = size + 2 * size * cpl;
  const selector = Number(readField(cpu, offset + size, 2));
  const segment = stackSegment(cpu, selector, cpl, false, Vector.InvalidTss);
  return new StackCursor(cpu, segment, readField(cpu, offset, size), cpl, false);
}

/** Entry `interruptStack` of the IST, or, if that is 0, the stack of a privilege level. */
export function longModeStack(cpu: Cpu, cpl: number, interruptStack: number): bigint {
  return readField(cpu, interruptStack ? INTERRUPT_STACKS + 8 * (interruptStack - 1) : LONG_MODE_STACKS + 8 * cpl, 8);
}

/** Where IOPL does not allow a port, the TSS's bitmap may (SDM volume 1, 19.5). */
export function checkPort(cpu: Cpu, port: number, size: number): void {
  const { state } = cpu;
  if (state.cpl <= state.iopl && !state.isVirtual8086) return;
  const { attributes, limit } = state.segment(Seg.TR);
  if (attributes & SystemType.Wide && limit > IO_MAP_POINTER) {
    const offset = Number(readField(cpu, IO_MAP_POINTER, 2)) + (port >> 3);
    if (offset < limit && ((Number(readField(cpu, offset, 2)) >> (port & 7)) & ((1 << size) - 1)) === 0) return;
  }
  throw generalProtection(`ring ${state.cpl} may not use port ${hex(port)}`);
}

function readField(cpu: Cpu, offset: number, size: number): bigint {
  const { selector, base, limit } = cpu.state.segment(Seg.TR);
  if (offset + size - 1 > limit) throw selectorFault(Vector.InvalidTss, selector, 'in TR names no TSS with that stack');
  return cpu.mmu.read(base + BigInt(offset), size, Privilege.Implicit);
}
