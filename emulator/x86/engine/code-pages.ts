import { PAGE_SIZE } from '../../core/layout';
import type { PhysicalMemory } from '../../core/physical-memory';
import { PageFlag } from '../../core/frames';
import type { Destination } from '../interpreter/jump-cache';

/** A physical page as code sees it in one mode, at one address and under one segment limit. */
export interface View {
  readonly hostPage: number;
  readonly mode: number;
  /** The instruction pointer at the page's first byte. */
  readonly ip: bigint;
  readonly limit: bigint;
  /** By offset in the page. Code that has a region keeps a listing, for where the region would cross the limit. */
  readonly listings: Map<number, Listing>;
  readonly regions: Map<number, Destination>;
}

export interface Listing extends Destination {
  /** The engine's slice in which its patience began to run out. */
  since: number;
}

/** A region or a listing. */
export interface Unit {
  readonly view: View;
  readonly slot: number;
  /** Which of the view's maps it is found by, and what it has put there. */
  readonly kind: 'listings' | 'regions';
  readonly entries: ReadonlyMap<number, Destination>;
  /** The bytes it was made from. Those of a wide region also lie in other pages. */
  readonly extents: readonly Extent[];
}

export interface Extent {
  readonly hostPage: number;
  readonly start: number;
  readonly end: number;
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
    private readonly dropWrites: (hostPage: number) => void,
  ) {}

  get hostPages(): number[] {
    return [...this.pages.keys()];
  }

  /** A new view is not kept until it gets a unit. */
  view(hostPage: number, mode: number, ip: bigint, limit: bigint): View {
    const known = this.pages
      .get(hostPage)
      ?.views.find((view) => view.mode === mode && view.ip === ip && view.limit === limit);
    return known ?? { hostPage, mode, ip, limit, listings: new Map(), regions: new Map() };
  }

  /** Whether a region of a view holds the code at an offset, though perhaps without an entry there. */
  isInRegion(view: View, offset: number): boolean {
    const covers = ({ hostPage, start, end }: Extent) => hostPage === view.hostPage && start <= offset && offset < end;
    const units = this.pages.get(view.hostPage)?.units ?? [];
    return units.some((unit) => unit.kind === 'regions' && unit.view.mode === view.mode && unit.extents.some(covers));
  }

  /** The unit's entries are in its view already. */
  add(unit: Unit): void {
    const { view } = unit;
    for (const extent of unit.extents) {
      const { units } = this.pageAt(extent.hostPage);
      if (units.at(-1) !== unit) units.push(unit);
      this.mark(extent);
    }
    const { views } = this.pageAt(view.hostPage);
    if (!views.includes(view)) views.push(view);
  }

  /** Forgets and returns what was made from a range within one page. */
  remove(host: number, length: number): Unit[] {
    const start = host % PAGE_SIZE;
    const hostPage = host - start;
    const page = this.pages.get(hostPage);
    if (!page || !this.isMarked(host, length)) return [];

    const overlaps = (extent: Extent) =>
      extent.hostPage === hostPage && extent.start < start + length && start < extent.end;
    const removed = page.units.filter(({ extents }) => extents.some(overlaps));
    const touched = new Set<number>();
    for (const { view, kind, entries, extents } of removed) {
      for (const [offset, destination] of entries)
        if (view[kind].get(offset) === destination) view[kind].delete(offset);
      for (const extent of extents) touched.add(extent.hostPage);
    }
    for (const other of touched) this.dropFrom(other, removed);
    return removed;
  }

  private pageAt(hostPage: number): Page {
    let page = this.pages.get(hostPage);
    if (!page) {
      this.pages.set(hostPage, (page = { views: [], units: [] }));
      this.flag(hostPage, true);
    }
    return page;
  }

  private dropFrom(hostPage: number, removed: readonly Unit[]): void {
    const page = this.pageAt(hostPage);
    const bitmap = this.memory.codeBitmap + hostPage / 8;
    this.memory.host.fill(0, bitmap, bitmap + PAGE_SIZE / 8);
    page.units = page.units.filter((unit) => !removed.includes(unit));
    for (const { extents } of page.units)
      for (const extent of extents) if (extent.hostPage === hostPage) this.mark(extent);
    if (page.units.length > 0) return;
    this.pages.delete(hostPage);
    this.flag(hostPage, false);
  }

  private flag(hostPage: number, hasCode: boolean): void {
    this.memory.frames.set(hostPage, PageFlag.Code, hasCode);
    this.dropWrites(hostPage);
  }

  private mark({ hostPage, start, end }: Extent): void {
    const { host, codeBitmap } = this.memory;
    const bitmap = codeBitmap + hostPage / 8;
    for (let offset = start; offset < end; offset++) host[bitmap + (offset >> 3)] |= 1 << (offset & 7);
  }

  private isMarked(start: number, length: number): boolean {
    const { host, codeBitmap } = this.memory;
    for (let at = start; at < start + length; at++) if (host[codeBitmap + (at >>> 3)] & (1 << (at & 7))) return true;
    return false;
  }
}
