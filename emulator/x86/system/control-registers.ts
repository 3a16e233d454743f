import { hex } from '../../../messages/hex';
import { Attribute, Cr0, Cr4, Efer, PHYSICAL_ADDRESS_BITS, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';

const allOf = (bits: Record<string, string | number>) =>
  Object.values(bits).reduce<number>((all, bit) => (typeof bit === 'number' ? all | bit : all), 0);
const CR0_BITS = allOf(Cr0);
const CR4_BITS = allOf(Cr4);
const CR0_PAGING = Cr0.PG | Cr0.WP;
const CR4_PAGING = Cr4.PSE | Cr4.PAE | Cr4.PGE | Cr4.LA57 | Cr4.SMEP | Cr4.SMAP;

/** The decoder admits only 0, 2, 3, 4 and 8. */
export function readControlRegister({ state, apic }: Cpu, number: bigint): bigint {
  if (number === 2n) return state.cr2;
  if (number === 3n) return BigInt(state.cr3);
  if (number === 8n) return BigInt(apic.taskPriority >> 4);
  return BigInt((number === 0n ? state.cr0 : state.cr4) >>> 0);
}

export function writeControlRegister(cpu: Cpu, number: bigint, value: bigint): void {
  if (number === 2n) {
    cpu.state.cr2 = value;
    return;
  }
  const width = number === 3n ? PHYSICAL_ADDRESS_BITS : number === 8n ? 4 : 32;
  if (value >> BigInt(width)) throw generalProtection(`${hex(value)} sets reserved bits of CR${number}`);
  if (number === 0n) writeCr0(cpu, Number(value));
  else if (number === 3n) writeCr3(cpu, Number(value));
  else if (number === 4n) writeCr4(cpu, Number(value));
  else cpu.apic.taskPriority = Number(value) << 4;
}

export function writeCr0({ state, mmu }: Cpu, written: number): void {
  const value = (written & CR0_BITS) | Cr0.ET;
  const changed = state.cr0 ^ value;
  if (value & Cr0.PG && !(value & Cr0.PE)) throw generalProtection('CR0.PG needs CR0.PE');
  if (value & Cr0.NW && !(value & Cr0.CD)) throw generalProtection('CR0.NW needs CR0.CD');
  if (changed & value & Cr0.PG && state.efer & Efer.LME) {
    if (!(state.cr4 & Cr4.PAE)) throw generalProtection('long mode needs CR4.PAE');
    if (state.segment(Seg.CS).attributes & Attribute.Long)
      throw generalProtection('long mode cannot start with CS.L set');
    state.efer |= Efer.LMA;
  } else if (changed & state.cr0 & Cr0.PG) {
    if (state.is64Bit) throw generalProtection('64-bit code cannot turn paging off');
    state.efer &= ~Efer.LMA;
  }
  state.cr0 = value;
  if (changed & CR0_PAGING) mmu.flush('all');
}

function writeCr3(cpu: Cpu, value: number): void {
  const { state, mmu, board } = cpu;
  if (value !== state.cr3) cpu.previousCr3 = { value: state.cr3, until: board.clock.now, changedNear: state.rip };
  state.cr3 = value;
  mmu.flush('local');
}

function writeCr4({ state, mmu }: Cpu, value: number): void {
  const changed = state.cr4 ^ value;
  if (value & ~CR4_BITS) {
    throw generalProtection(
      `bits ${hex((value & ~CR4_BITS) >>> 0)} of CR4 belong to features that CPUID does not claim`,
    );
  }
  if (state.isLongMode && changed & (Cr4.PAE | Cr4.LA57))
    throw generalProtection('CR4.PAE and LA57 are fixed in long mode');
  state.cr4 = value;
  if (changed & CR4_PAGING) mmu.flush('all');
}
