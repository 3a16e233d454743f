import { hex } from '../../../messages/hex';
import { Attribute, Cr0, Cr4, Efer, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { hasFeature, TO_GET_V3, V3_FLAG } from '../cpu-model';
import { generalProtection } from '../fault';
import { PCID_MASK } from '../paging/contexts';

const allOf = (bits: Record<string, string | number>) =>
  Object.values(bits).reduce<number>((all, bit) => (typeof bit === 'number' ? all | bit : all), 0);
const CR0_BITS = allOf(Cr0);
const CR4_BITS = allOf(Cr4);
const CR0_PAGING = Cr0.PG | Cr0.WP;
const CR4_PAGING = Cr4.PSE | Cr4.PAE | Cr4.PGE | Cr4.LA57 | Cr4.SMEP | Cr4.SMAP;
/** The bits of CR4 that not every model has, and their features. */
const CR4_FEATURES = [
  [Cr4.OSXSAVE, 'XSAVE'],
  [Cr4.PCIDE, 'PCID'],
  [Cr4.UMIP, 'UMIP'],
  [Cr4.LA57, 'LA57'],
  [Cr4.FSGSBASE, 'FSGSBASE'],
  [Cr4.SMEP, 'SMEP'],
  [Cr4.SMAP, 'SMAP'],
] as const;
/** In a value for CR3, under CR4.PCIDE. */
const NO_FLUSH = 1n << 63n;

export function writeControlRegister(cpu: Cpu, number: bigint, written: bigint): void {
  const flushes = !(number === 3n && cpu.state.cr4 & Cr4.PCIDE && written >= NO_FLUSH);
  const value = flushes ? written : written - NO_FLUSH;
  if (number === 2n) {
    cpu.state.cr2 = value;
    return;
  }
  const width = number === 3n ? cpu.model.physicalAddressBits : number === 8n ? 4 : 32;
  if (value >> BigInt(width)) throw generalProtection(`${hex(value)} sets reserved bits of CR${number}`);
  if (number === 0n) writeCr0(cpu, Number(value));
  else if (number === 3n) writeCr3(cpu, Number(value), flushes);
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
    if (state.cr4 & Cr4.PCIDE) throw generalProtection('paging cannot be turned off while CR4.PCIDE is set');
    state.efer &= ~Efer.LMA;
  }
  state.cr0 = value;
  if (changed & CR0_PAGING) mmu.flush('all');
}

function writeCr3(cpu: Cpu, value: number, flushes: boolean): void {
  const { state, mmu, board } = cpu;
  if (value !== state.cr3) cpu.previousCr3 = { value: state.cr3, until: board.clock.now, changedNear: state.rip };
  state.cr3 = value;
  if (state.cr4 & Cr4.PCIDE) mmu.contexts.enter(value & PCID_MASK);
  if (flushes) mmu.flush('local');
}

function writeCr4({ state, mmu, model, board }: Cpu, value: number): void {
  const changed = state.cr4 ^ value;
  if (value & ~CR4_BITS) {
    throw generalProtection(
      `bits ${hex((value & ~CR4_BITS) >>> 0)} of CR4 belong to features that CPUID does not claim`,
    );
  }
  for (const [bit, feature] of CR4_FEATURES) {
    if (!(changed & value & bit) || hasFeature(model, feature)) continue;
    const lack = `this ${model.name} processor lacks ${feature}`;
    board.warn(
      'missing-extension',
      `The guest got a general protection fault for setting CR4.${Cr4[bit]}: ${lack}. ${TO_GET_V3}`,
    );
    throw generalProtection(`CR4.${Cr4[bit]} cannot be set: ${lack}, which ${V3_FLAG} gives it`);
  }
  if (changed & value & Cr4.PCIDE && (!state.isLongMode || state.cr3 & PCID_MASK))
    throw generalProtection('CR4.PCIDE can be set only in long mode, while the low 12 bits of CR3 are 0');
  if (state.isLongMode && changed & (Cr4.PAE | Cr4.LA57))
    throw generalProtection('CR4.PAE and LA57 are fixed in long mode');
  state.cr4 = value;
  const endsContexts = changed & ~value & Cr4.PCIDE;
  if (endsContexts) mmu.contexts.enter(0);
  if (changed & CR4_PAGING || endsContexts) mmu.flush('all');
}
