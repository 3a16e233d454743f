import { Flag, Reg } from './cpu/architecture';
import type { Cpu } from './cpu/cpu';
import { AddressSpace } from './debug/address-space';

/** Offsets in the Limine protocol's `limine_mp_info`. */
const MpInfo = { lapicId: 4n, gotoAddress: 16n };
/** A loader's loop is a handful of instructions, and its PAUSE ends the processor's turn. */
const LONGEST_ROUND = 16;

/**
 * Whether a processor still waits where a Limine loader left it: it polls the `goto_address` of its own record, which
 * RDI holds ready as the kernel's argument. Only another processor can end that wait, so it is as good as halted.
 */
export function isParked(cpu: Cpu): boolean {
  const { state, apic } = cpu;
  if (apic.id === 0 || cpu.executed > LONGEST_ROUND || !state.is64Bit || state.controlFlags & Flag.IF) return false;
  const [space, info] = [new AddressSpace(cpu), state.register(Reg.RDI)];
  return space.word(info + MpInfo.lapicId, 4) === BigInt(apic.id) && space.word(info + MpInfo.gotoAddress) === 0n;
}
