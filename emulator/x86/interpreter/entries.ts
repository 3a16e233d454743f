import { Global, PAGE_SIZE, STRETCH_SIZE } from '../../core/layout';
import { LISTING_SLOT } from './function-table';

/** A place at which code has been entered, in one mode, at one address and under one segment limit. */
export const enum EntryField {
  Ip = 0,
  Host = 8,
  Mode = 12,
  Limit = 16,
  /** The next in the list of its stretch. */
  Next = 20,
  /** How often its listing may still run before it is worth compiling. */
  Patience = 24,
  /** The engine's slice in which that began to run out. */
  Since = 28,
  /** The first and the last record of its listing, or 0. Code that has a region needs one only near the limit. */
  First = 32,
  Last = 36,
  /** How many bytes of code it depends on. */
  Span = 40,
  /** Its region: a slot of the function table, the region's first argument, and `Entrance.reach`. */
  Slot = 44,
  Route = 48,
  Reach = 52,
  Size = 56,
}

/** A listing is no longer than a stretch, so what was made from a byte lies in the list of its stretch or the one before. */
export const MAX_SPAN = STRETCH_SIZE;

/** A physical page as code sees it. */
export interface View {
  readonly hostPage: number;
  readonly mode: number;
  /** The instruction pointer at the page's first byte. */
  readonly ip: bigint;
  readonly limit: bigint;
}

/** The entries as JavaScript reads them. Each is known by its host address. */
export class Entries {
  private readonly lists: number;

  constructor(private readonly memory: DataView) {
    this.lists = memory.getUint32(Global.EntryLists, true);
  }

  get(entry: number, field: EntryField): number {
    return this.memory.getUint32(entry + field, true);
  }

  set(entry: number, field: EntryField, value: number): void {
    this.memory.setUint32(entry + field, value, true);
  }

  ipOf(entry: number): bigint {
    return this.memory.getBigUint64(entry + EntryField.Ip, true);
  }

  hasRegion(entry: number): boolean {
    return this.get(entry, EntryField.Slot) !== LISTING_SLOT;
  }

  /** Those of a view that begin in a range of its page. */
  inView({ hostPage, mode, ip, limit }: View, start = 0, end = PAGE_SIZE): number[] {
    return this.within(hostPage + start, hostPage + end).filter(
      (entry) =>
        this.get(entry, EntryField.Mode) === mode &&
        this.get(entry, EntryField.Limit) === Number(limit & 0xffff_ffffn) &&
        this.ipOf(entry) === ip + BigInt(this.get(entry, EntryField.Host) - hostPage),
    );
  }

  /** Those that begin in a range of host addresses. */
  within(start: number, end: number): number[] {
    const found: number[] = [];
    for (let list = this.listOf(start); list <= this.listOf(end - 1); list += 4) {
      for (let entry = this.memory.getUint32(list, true); entry; entry = this.get(entry, EntryField.Next)) {
        const host = this.get(entry, EntryField.Host);
        if (host >= start && host < end) found.push(entry);
      }
    }
    return found;
  }

  hasAnyIn(hostPage: number): boolean {
    for (let host = hostPage; host < hostPage + PAGE_SIZE; host += STRETCH_SIZE) {
      if (this.memory.getUint32(this.listOf(host), true)) return true;
    }
    return false;
  }

  remove(entry: number): void {
    let link = this.listOf(this.get(entry, EntryField.Host));
    for (let other; (other = this.memory.getUint32(link, true)) !== entry;) link = other + EntryField.Next;
    this.memory.setUint32(link, this.get(entry, EntryField.Next), true);
  }

  private listOf(host: number): number {
    return this.lists + 4 * Math.floor(host / STRETCH_SIZE);
  }
}
