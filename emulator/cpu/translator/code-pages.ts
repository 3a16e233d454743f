import { PAGE_SIZE } from '../../memory/layout';
import type { PhysicalMemory } from '../../memory/physical-memory';
import type { Tlb } from '../tlb';
import type { Destination } from './jump-cache';

/** A physical page as code sees it in one mode, at one address and under one segment limit. */
export interface View {
  readonly hostPage: number;
  readonly mode: number;
  /** The instruction pointer at the page's first byte. */
  readonly ip: bigint;
  readonly limit: bigint;
  /** By offset in the page. */
  readonly entries: Map<number, Destination>;
}

/** A region or a listing. */
export interface Unit {
  readonly view: View;
  readonly slot: number;
  readonly entries: ReadonlyMap<number, Destination>;
  /** The bytes it was made from, as offsets in the page. */
  readonly extents: readonly (readonly [start: number, end: number])[];
}

interface Page {
  readonly views: View[];
  units: Unit[];
}

/** Knows what was made from which bytes, and has writes to those bytes noticed. */
export class CodePages {
  private readonly pages = new Map<number, Page>();

  constructor(
    private readonly memory: PhysicalMemory,
    private readonly tlb: Tlb,
  ) {}

  has(hostPage: number): boolean {
    return this.pages.has(hostPage);
  }

  get hostPages(): number[] {
    return [...this.pages.keys()];
  }

  /** A new view is not kept until it gets a unit. */
  view(hostPage: number, mode: number, ip: bigint, limit: bigint): View {
    const known = this.pages
      .get(hostPage)
      ?.views.find((view) => view.mode === mode && view.ip === ip && view.limit === limit);
    return known ?? { hostPage, mode, ip, limit, entries: new Map() };
  }

  /** The unit's entries replace any that were at the same offsets. */
  add(unit: Unit): void {
    const { view } = unit;
    let page = this.pages.get(view.hostPage);
    if (!page) {
      this.pages.set(view.hostPage, (page = { views: [], units: [] }));
      this.tlb.flushWrites(view.hostPage);
    }
    if (!page.views.includes(view)) page.views.push(view);
    page.units.push(unit);
    for (const [offset, destination] of unit.entries) view.entries.set(offset, destination);
    this.mark(unit);
  }

  /** Forgets and returns what was made from a range within one page. */
  remove(host: number, length: number): Unit[] {
    const start = host % PAGE_SIZE;
    const hostPage = host - start;
    const page = this.pages.get(hostPage);
    if (!page || !this.isMarked(host, length)) return [];

    const overlaps = ({ extents }: Unit) => extents.some(([from, to]) => from < start + length && start < to);
    const removed = page.units.filter(overlaps);
    page.units = page.units.filter((unit) => !overlaps(unit));
    for (const { view, entries } of removed) {
      for (const [offset, destination] of entries)
        if (view.entries.get(offset) === destination) view.entries.delete(offset);
    }
    const bitmap = this.memory.codeBitmap + hostPage / 8;
    this.memory.host.fill(0, bitmap, bitmap + PAGE_SIZE / 8);
    for (const unit of page.units) this.mark(unit);
    if (page.units.length === 0) {
      this.pages.delete(hostPage);
      this.tlb.flushWrites(hostPage);
    }
    return removed;
  }

  private mark({ view, extents }: Unit): void {
    const { host, codeBitmap } = this.memory;
    const bitmap = codeBitmap + view.hostPage / 8;
    for (const [start, end] of extents) {
      for (let offset = start; offset < end; offset++) host[bitmap + (offset >> 3)] |= 1 << (offset & 7);
    }
  }

  private isMarked(start: number, length: number): boolean {
    const { host, codeBitmap } = this.memory;
    for (let at = start; at < start + length; at++) if (host[codeBitmap + (at >>> 3)] & (1 << (at & 7))) return true;
    return false;
  }
}
