import type { PhysicalMemory } from '../../core/physical-memory';
import { Access, Cr0, Cr4, Efer, Flag, PHYSICAL_ADDRESS_BITS, Vector } from '../architecture';
import { Fault } from '../fault';
import type { State } from '../state';

export const enum Privilege {
  Supervisor,
  User,
  /** The processor's own access to a descriptor table or TSS: supervisor, and RFLAGS.AC does not lift SMAP. */
  Implicit,
}

const enum Entry {
  Present = 1 << 0,
  Writable = 1 << 1,
  User = 1 << 2,
  Accessed = 1 << 5,
  Dirty = 1 << 6,
  Large = 1 << 7,
  Global = 1 << 8,
}

const enum ErrorBit {
  Present = 1 << 0,
  Write = 1 << 1,
  User = 1 << 2,
  Reserved = 1 << 3,
  Fetch = 1 << 4,
}

/** In the upper half of an entry. */
const NO_EXECUTE = 1 << 31;
const HIGH_FRAME = 2 ** (PHYSICAL_ADDRESS_BITS - 32) - 1;
const TWO_TO_32 = 2 ** 32;

/** Translates linear addresses by the paging structures (SDM volume 3, chapter 4). */
export class PageWalker {
  /** Of the last translation: log2 of the page's size, and what the TLB may do with it. */
  pageShift = 12;
  isGlobal = false;
  isCacheable = true;

  constructor(
    private readonly state: State,
    private readonly memory: PhysicalMemory,
  ) {}

  /** Returns the physical address and sets the accessed and dirty bits, or throws a page fault. */
  translate(low: number, high: number, access: Access, privilege: Privilege): number {
    const { state, memory } = this;
    const { cr0, cr4, isLongMode } = state;
    this.pageShift = 12;
    this.isGlobal = false;
    this.isCacheable = true;
    if (!(cr0 & Cr0.PG)) return low >>> 0;

    const wide = (cr4 & Cr4.PAE) !== 0;
    const indexBits = wide ? 9 : 10;
    const reservedHigh =
      ((isLongMode ? 0x000f_ffff : 0x7fff_ffff) & ~HIGH_FRAME) | (state.efer & Efer.NXE ? 0 : NO_EXECUTE);
    let shift = isLongMode ? state.linearAddressBits - 9 : wide ? 30 : 22;
    let table = state.cr3 - (state.cr3 & (wide && !isLongMode ? 31 : 4095));
    let allowed = Entry.Writable | Entry.User;
    let noExecute = 0;

    for (; ; shift -= indexBits) {
      const bits = shift >= 32 ? high >>> (shift - 32) : (low >>> shift) | (high << (32 - shift));
      const address = table + (bits & ((1 << indexBits) - 1)) * (wide ? 8 : 4);
      const entry = memory.readWord(address);
      const upper = wide ? memory.readWord(address + 4) : 0;
      if (!(entry & Entry.Present)) throw this.fault(low, high, access, privilege, 0, 'the page is not mapped');

      const isLarge = shift > 12 && (entry & Entry.Large) !== 0 && (wide || (cr4 & Cr4.PSE) !== 0);
      // The four PDPTEs of PAE paging hold neither permissions nor an accessed bit.
      const isPaePointer = shift === 30 && !isLongMode;
      const reservedLow = !isLarge
        ? 0
        : shift > 30 || isPaePointer
          ? Entry.Large
          : (1 << shift) - (wide ? 1 << 13 : 1 << 21);
      if (upper & reservedHigh || entry & reservedLow) {
        const bits = ErrorBit.Present | ErrorBit.Reserved;
        throw this.fault(low, high, access, privilege, bits, 'a page table entry has a reserved bit set');
      }
      if (!isPaePointer) allowed &= entry;
      noExecute |= upper & NO_EXECUTE;

      if (shift > 12 && !isLarge) {
        if (!isPaePointer && !(entry & Entry.Accessed)) memory.writeNumber(address, 1, entry | Entry.Accessed);
        table = (upper & HIGH_FRAME) * TWO_TO_32 + ((entry & ~0xfff) >>> 0);
        continue;
      }

      const refusal = this.refusal(allowed, noExecute !== 0, access, privilege);
      if (refusal) throw this.fault(low, high, access, privilege, ErrorBit.Present, refusal);
      const marks = Entry.Accessed | (isWrite(access) ? Entry.Dirty : 0);
      if (~entry & marks) memory.writeNumber(address, 1, entry | marks);
      this.pageShift = shift;
      this.isGlobal = (entry & Entry.Global) !== 0 && (cr4 & Cr4.PGE) !== 0;
      const offsetMask = (1 << shift) - 1;
      const frameHigh = (isLarge && !wide ? entry >>> 13 : upper) & HIGH_FRAME;
      return frameHigh * TWO_TO_32 + (((entry & ~offsetMask) | (low & offsetMask)) >>> 0);
    }
  }

  /** Why the access rights (section 4.6) forbid this access, if they do. */
  private refusal(allowed: number, noExecute: boolean, access: Access, privilege: Privilege): string | undefined {
    const { cr0, cr4, controlFlags } = this.state;
    const isUser = privilege === Privilege.User;
    const isUserPage = (allowed & Entry.User) !== 0;
    if (isUser && !isUserPage) return 'the page is for the kernel only';
    if (access === Access.Execute) {
      if (noExecute) return 'the page is not executable';
      return !isUser && isUserPage && cr4 & Cr4.SMEP ? 'SMEP forbids running a user page in the kernel' : undefined;
    }
    if (!isUser && isUserPage && cr4 & Cr4.SMAP) {
      if (privilege === Privilege.Implicit || !(controlFlags & Flag.AC)) return 'SMAP forbids touching a user page';
      // The permission lasts only as long as RFLAGS.AC does.
      this.isCacheable = false;
    }
    const mayWrite = allowed & Entry.Writable || (!isUser && !(cr0 & Cr0.WP));
    return isWrite(access) && !mayWrite ? 'the page is read-only' : undefined;
  }

  private fault(low: number, high: number, access: Access, privilege: Privilege, bits: number, reason: string): Fault {
    const { cr4, efer } = this.state;
    const reportsFetches = cr4 & Cr4.SMEP || (cr4 & Cr4.PAE && efer & Efer.NXE);
    if (isWrite(access)) bits |= ErrorBit.Write;
    if (privilege === Privilege.User) bits |= ErrorBit.User;
    if (access === Access.Execute && reportsFetches) bits |= ErrorBit.Fetch;
    return new Fault(Vector.PageFault, bits, reason, joinHalves(low, high));
  }
}

export function isWrite(access: Access): boolean {
  return access === Access.Write || access === Access.Update;
}

export function joinHalves(low: number, high: number): bigint {
  return (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
}
