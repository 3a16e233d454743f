import type { PhysicalMemory } from '../../core/physical-memory';
import { Access, Cr0, Cr4, Efer, Flag, PHYSICAL_ADDRESS_BITS, Vector } from '../architecture';
import { Fault } from '../fault';
import type { State } from '../state';
import { PageBit, PageFaultBit } from './page-bits';
import type { Translation } from './tlb';

export const enum Privilege {
  Supervisor,
  User,
  /** The processor's own access to a descriptor table or TSS: supervisor, and RFLAGS.AC does not lift SMAP. */
  Implicit,
}

const HIGH_FRAME = 2 ** (PHYSICAL_ADDRESS_BITS - 32) - 1;
const TWO_TO_32 = 2 ** 32;

/** Translates linear addresses by the paging structures (SDM volume 3, chapter 4). */
export class PageWalker {
  constructor(
    private readonly state: State,
    private readonly memory: PhysicalMemory,
  ) {}

  /** Fills `found` in and sets the accessed and dirty bits, or throws a page fault. Paging must be on. */
  walk(low: number, high: number, access: Access, privilege: Privilege, found: Translation, leavesMarks = true): void {
    const { state, memory } = this;
    const { cr4, isLongMode } = state;
    const wide = (cr4 & Cr4.PAE) !== 0;
    const indexBits = wide ? 9 : 10;
    const reservedHigh =
      ((isLongMode ? 0x000f_ffff : 0x7fff_ffff) & ~HIGH_FRAME) | (state.efer & Efer.NXE ? 0 : PageBit.NoExecute);
    let shift = isLongMode ? state.linearAddressBits - 9 : wide ? 30 : 22;
    let table = state.cr3 - (state.cr3 & (wide && !isLongMode ? 31 : 4095));
    let allowed = PageBit.Writable | PageBit.User;
    let noExecute = 0;

    for (; ; shift -= indexBits) {
      const bits = shift >= 32 ? high >>> (shift - 32) : (low >>> shift) | (high << (32 - shift));
      const address = table + (bits & ((1 << indexBits) - 1)) * (wide ? 8 : 4);
      const entry = memory.readWord(address);
      const upper = wide ? memory.readWord(address + 4) : 0;
      if (!(entry & PageBit.Present)) throw this.fault(low, high, access, privilege, 0, 'the page is not mapped');

      const isLarge = shift > 12 && (entry & PageBit.Large) !== 0 && (wide || (cr4 & Cr4.PSE) !== 0);
      // The four PDPTEs of PAE paging hold neither permissions nor an accessed bit.
      const isPaePointer = shift === 30 && !isLongMode;
      const reservedLow = !isLarge
        ? 0
        : shift > 30 || isPaePointer
          ? PageBit.Large
          : (1 << shift) - (wide ? 1 << 13 : 1 << 21);
      if (upper & reservedHigh || entry & reservedLow) {
        const bits = PageFaultBit.Present | PageFaultBit.Reserved;
        throw this.fault(low, high, access, privilege, bits, 'a page table entry has a reserved bit set');
      }
      if (!isPaePointer) allowed &= entry;
      noExecute |= upper & PageBit.NoExecute;

      if (shift > 12 && !isLarge) {
        if (leavesMarks && !isPaePointer && !(entry & PageBit.Accessed))
          memory.writeNumber(address, 1, entry | PageBit.Accessed);
        table = (upper & HIGH_FRAME) * TWO_TO_32 + ((entry & ~0xfff) >>> 0);
        continue;
      }

      const refusal = this.refusal(allowed | noExecute, access, privilege);
      if (refusal) throw this.fault(low, high, access, privilege, PageFaultBit.Present, refusal);
      const marked = entry | PageBit.Accessed | (isWrite(access) ? PageBit.Dirty : 0);
      if (leavesMarks && marked !== entry) memory.writeNumber(address, 1, marked);
      const offsetMask = (1 << shift) - 1;
      const frameHigh = (isLarge && !wide ? entry >>> 13 : upper) & HIGH_FRAME;
      found.frame = frameHigh * TWO_TO_32 + (((entry & ~offsetMask) | (low & offsetMask & ~0xfff)) >>> 0);
      found.bits = allowed | noExecute | (marked & (PageBit.Dirty | (cr4 & Cr4.PGE ? PageBit.Global : 0)));
      found.pageShift = shift;
      found.source = address;
      return;
    }
  }

  /** Why the access rights (section 4.6) forbid an access to a page with these bits, if they do. */
  refusal(bits: number, access: Access, privilege: Privilege): string | undefined {
    const { cr0, cr4, controlFlags } = this.state;
    const isUser = privilege === Privilege.User;
    const isUserPage = (bits & PageBit.User) !== 0;
    if (isUser && !isUserPage) return 'the page is for the kernel only';
    if (access === Access.Execute) {
      if (bits & PageBit.NoExecute) return 'the page is not executable';
      return !isUser && isUserPage && cr4 & Cr4.SMEP ? 'SMEP forbids running a user page in the kernel' : undefined;
    }
    if (this.isUnderSmap(bits, privilege) && (privilege === Privilege.Implicit || !(controlFlags & Flag.AC))) {
      return 'SMAP forbids touching a user page';
    }
    const mayWrite = bits & PageBit.Writable || (!isUser && !(cr0 & Cr0.WP));
    return isWrite(access) && !mayWrite ? 'the page is read-only' : undefined;
  }

  /** Whether the right to a page's data lasts only as long as RFLAGS.AC does. */
  isUnderSmap(bits: number, privilege: Privilege): boolean {
    return privilege !== Privilege.User && (bits & PageBit.User) !== 0 && (this.state.cr4 & Cr4.SMAP) !== 0;
  }

  private fault(low: number, high: number, access: Access, privilege: Privilege, bits: number, reason: string): Fault {
    const { cr4, efer } = this.state;
    const reportsFetches = cr4 & Cr4.SMEP || (cr4 & Cr4.PAE && efer & Efer.NXE);
    if (isWrite(access)) bits |= PageFaultBit.Write;
    if (privilege === Privilege.User) bits |= PageFaultBit.User;
    if (access === Access.Execute && reportsFetches) bits |= PageFaultBit.Fetch;
    return new Fault(Vector.PageFault, bits, reason, joinHalves(low, high));
  }
}

export function isWrite(access: Access): boolean {
  return access === Access.Write || access === Access.Update;
}

export function joinHalves(low: number, high: number): bigint {
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}
