import { hex } from '../../../messages/hex';
import { Cr4, fitsAddressRegister } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { ENTRIES } from './address-cache';
import { Tail } from './tlb';

export const PCID_MASK = 0xfff;

/** Odd, so that no two PCIDs have the same displacement, and near the golden section, so that neighbours lie far apart. */
const STRIDE = Math.floor(0.618 * ENTRIES) | 1;

/**
 * Process-context identifiers (SDM volume 3, section 4.10.1). The TLB takes an entry for current if it has the current
 * age. So each PCID has an age of its own, and to forget that is to flush its entries.
 */
export class Contexts {
  private current = 0;
  /** Of the other PCIDs. */
  private readonly ages = new Map<number, number>();
  /** The TLB's, when those were last looked at. */
  private seen = { global: 0, newest: 0 };

  constructor(private readonly cpu: Cpu) {}

  /** Makes a PCID the current one, with the entries that it had. */
  enter(pcid: number): void {
    if (pcid === this.current) return;
    const { ages, seen } = this;
    const { engine, mmu } = this.cpu;
    const { view, runtime } = engine;
    const [local, global, newest] = [Tail.LocalAge, Tail.GlobalAge, Tail.NewestAge].map((age) =>
      view.getInt32(mmu.tlb + age, true),
    );
    // All has been flushed since, or the ages have run out.
    if (global !== seen.global || newest < seen.newest) ages.clear();
    this.seen = { global, newest };
    const age = ages.get(pcid);
    ages.delete(pcid);
    ages.set(this.current, local);
    this.current = pcid;
    view.setInt32(mmu.tlb + Tail.Displacement, pcid * STRIDE, true);
    if (age === undefined) return runtime.flushLocal(mmu.tlb);
    view.setInt32(mmu.tlb + Tail.LocalAge, age, true);
    runtime.dropLocal();
  }

  /** These three spare global pages, or may. */
  flushPage(pcid: number, address: bigint): void {
    const { current } = this;
    this.enter(pcid);
    this.cpu.mmu.invalidatePage(Number(BigInt.asIntN(32, address)), Number(BigInt.asIntN(32, address >> 32n)));
    this.enter(current);
  }

  flush(pcid: number): void {
    if (pcid === this.current) this.cpu.mmu.flush('local');
    else this.ages.delete(pcid);
  }

  flushEach(): void {
    this.ages.clear();
    this.cpu.mmu.flush('local');
  }
}

enum Invalidation {
  Address,
  Context,
  AllWithGlobals,
  All,
}

/** INVPCID, with the two halves of its descriptor. */
export function invalidateContext({ state, mmu }: Cpu, written: bigint, context: bigint, address: bigint): void {
  const [type, pcid]: [Invalidation, number] = [Number(written), Number(context)];
  if (type > Invalidation.All) throw generalProtection(`INVPCID has the types 0 to 3, not ${hex(written)}`);
  if (pcid > PCID_MASK)
    throw generalProtection(`a PCID has 12 bits, and INVPCID's descriptor begins with ${hex(context)}`);
  if (type <= Invalidation.Context && pcid !== 0 && !(state.cr4 & Cr4.PCIDE))
    throw generalProtection(`INVPCID names PCID ${pcid}, but while CR4.PCIDE is clear there is only 0`);
  switch (type) {
    case Invalidation.Address:
      if (!fitsAddressRegister(address)) throw generalProtection(`${hex(address)} is not a canonical address`);
      return mmu.contexts.flushPage(pcid, address);
    case Invalidation.Context:
      return mmu.contexts.flush(pcid);
    case Invalidation.AllWithGlobals:
      return mmu.flush('all');
    default:
      return mmu.contexts.flushEach();
  }
}
