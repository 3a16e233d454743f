import { PAGE_SIZE } from '../../core/layout';
import { type AddressCache, ENTRIES } from './address-cache';
import { PageBit } from './page-bits';

/** What a walk has found for 4 KiB of linear addresses. */
export interface Translation {
  /** The physical address of those 4 KiB. */
  frame: number;
  /** `PageBit`s: the rights that all levels grant together, and whether the page is dirty and global. */
  bits: number;
  /** Log2 of the size of the whole page. */
  pageShift: number;
  /** The physical address of the page table entry that it came from. */
  source: number;
}

export function newTranslation(): Translation {
  return { frame: 0, bits: 0, pageShift: 0, source: 0 };
}

/** An entry, in words. The age is that of the last flush which could have dropped it, and 0 in an empty one. */
const enum Word {
  Age,
  Low,
  High,
  Bits,
  PageShift,
  FrameNumber,
  SourceTable,
  SourceOffset,
  Count,
}

const PAGE_MASK = -PAGE_SIZE;

/**
 * One processor's TLB. Only the guest's accesses and flushes change it, so a stale translation lasts equally long in
 * each run. Fetches have a half of their own: nothing evicts the page of running code, which is not looked up again.
 */
export class Tlb {
  private readonly words = new Int32Array(2 * ENTRIES * Word.Count);
  private localAge = 1;
  private globalAge = 1;
  /** Large pages are held 4 KiB at a time, so INVLPG must know which addresses lie in one. */
  private readonly largePages = new Set<number>();
  private readonly largeShifts = new Set<number>();

  /** The cache is that of whichever processor runs. Dropping another's does no harm. */
  constructor(private readonly cache: AddressCache) {}

  /** Fills `found` in, if there is an entry. */
  find(low: number, high: number, isFetch: boolean, found: Translation): boolean {
    const { words } = this;
    const at = entryOf(low, isFetch);
    if (!this.holds(at, low, high)) return false;
    found.frame = words[at + Word.FrameNumber] * PAGE_SIZE;
    found.bits = words[at + Word.Bits];
    found.pageShift = words[at + Word.PageShift];
    found.source = words[at + Word.SourceTable] * PAGE_SIZE + words[at + Word.SourceOffset];
    return true;
  }

  add(low: number, high: number, isFetch: boolean, { frame, bits, pageShift, source }: Translation): void {
    const { words } = this;
    const at = entryOf(low, isFetch);
    this.cache.dropPage(low, isFetch);
    words[at + Word.Age] = this.ageFor(bits);
    words[at + Word.Low] = low & PAGE_MASK;
    words[at + Word.High] = high;
    words[at + Word.Bits] = bits;
    words[at + Word.PageShift] = pageShift;
    words[at + Word.FrameNumber] = frame / PAGE_SIZE;
    words[at + Word.SourceTable] = source / PAGE_SIZE;
    words[at + Word.SourceOffset] = source & ~PAGE_MASK;
    if (pageShift === 12 || this.hasLostTrack) return;
    this.largeShifts.add(pageShift);
    this.largePages.add(largePageKey(low, high, pageShift));
  }

  remove(low: number, high: number, isFetch: boolean): void {
    const at = entryOf(low, isFetch);
    if (!this.holds(at, low, high)) return;
    this.words[at + Word.Age] = 0;
    this.cache.dropPage(low, isFetch);
  }

  flushPage(low: number, high: number): void {
    for (const shift of this.largeShifts) {
      if (this.hasLostTrack || this.largePages.has(largePageKey(low, high, shift))) return this.flush();
    }
    this.remove(low, high, false);
    this.remove(low, high, true);
  }

  /** Spares global pages. */
  flushLocal(): void {
    this.localAge = this.after(this.localAge);
    this.cache.dropLocal();
  }

  flush(): void {
    this.localAge = this.after(this.localAge);
    this.globalAge = this.after(this.globalAge);
    this.largePages.clear();
    this.cache.drop();
  }

  private get hasLostTrack(): boolean {
    return this.largePages.size >= ENTRIES;
  }

  private holds(at: number, low: number, high: number): boolean {
    const { words } = this;
    const isCurrent = words[at + Word.Age] === this.ageFor(words[at + Word.Bits]);
    return isCurrent && words[at + Word.Low] === (low & PAGE_MASK) && words[at + Word.High] === high;
  }

  private ageFor(bits: number): number {
    return bits & PageBit.Global ? this.globalAge : this.localAge;
  }

  /** When the ages run out, all is dropped, so that they can be used again. */
  private after(age: number): number {
    if (age < 2 ** 30) return age + 1;
    this.words.fill(0);
    this.cache.drop();
    return 1;
  }
}

/** Pages that share an entry here share one in the cache too. */
function entryOf(low: number, isFetch: boolean): number {
  return (((low >>> 12) & (ENTRIES - 1)) + (isFetch ? ENTRIES : 0)) * Word.Count;
}

/** Two pages may share a key, which only costs a flush. */
function largePageKey(low: number, high: number, shift: number): number {
  return (((high << 11) | ((low >>> shift) << (shift - 21))) ^ (high >>> 21) ^ (shift << 25)) & 0x3fff_ffff;
}
