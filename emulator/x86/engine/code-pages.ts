import { PageFlag } from '../../core/frames';
import { Global, PAGE_SIZE } from '../../core/layout';
import { type Entries, EntryField, MAX_SPAN } from '../interpreter/entries';
import { LISTING_SLOT } from '../interpreter/function-table';
import { forgetLine } from '../interpreter/jump-cache';
import { type Monitor, MONITOR_LINE } from '../system/monitor';
import type { Engine } from './engine';

export interface Region {
  readonly slot: number;
  readonly mode: number;
  readonly entries: readonly number[];
  /** The bytes it was made from. Those of a wide region also lie in other pages. */
  readonly extents: readonly CodeExtent[];
}

/** Host addresses within one page. */
export interface CodeExtent {
  readonly start: number;
  readonly end: number;
}

const pageOf = (host: number) => host - (host % PAGE_SIZE);

/** Knows what was made from which bytes, and has writes to those bytes noticed. */
export class CodePages {
  /** Each host page that holds code, with its regions. */
  private readonly pages = new Map<number, Set<Region>>();
  /** The host address of the line that each armed monitor watches. It is marked like code, so that writes are noticed. */
  readonly monitored = new Map<Monitor, number>();

  constructor(
    private readonly engine: Engine,
    private readonly entries: Entries,
    private readonly onRemoved: (region: Region) => void,
  ) {}

  get hostPages(): number[] {
    return [...this.pages.keys()];
  }

  /** Whether a region holds the code at a host address, though perhaps without an entry there. */
  isInRegion(host: number, mode: number): boolean {
    return this.regionsIn(host, host + 1).some((region) => region.mode === mode);
  }

  addPage(hostPage: number): Set<Region> {
    let regions = this.pages.get(hostPage);
    if (!regions) {
      this.pages.set(hostPage, (regions = new Set()));
      this.flag(hostPage, true);
    }
    return regions;
  }

  add(region: Region): void {
    for (const { start, end } of region.extents) {
      this.addPage(pageOf(start)).add(region);
      this.engine.runtime.markCode(start, end - start);
    }
  }

  monitor(monitor: Monitor, line: number): void {
    this.monitored.set(monitor, line);
    this.addPage(pageOf(line));
    this.engine.runtime.markCode(line, MONITOR_LINE);
  }

  monitorsOf(start: number, length: number): Monitor[] {
    const found: Monitor[] = [];
    for (const [monitor, line] of this.monitored)
      if (line < start + length && start < line + MONITOR_LINE) found.push(monitor);
    return found;
  }

  /** Forgets what was made from a range within one page, and returns whether there was anything. */
  remove(start: number, length: number): boolean {
    const { entries } = this;
    const end = start + length;
    if (!this.pages.has(pageOf(start)) || !this.unmark(start, end)) return false;
    const regions = this.regionsIn(start, end);
    for (const region of regions) this.removeRegion(region);
    const stale = entries
      .within(Math.max(pageOf(start), start - MAX_SPAN), end)
      .filter((entry) => entries.get(entry, EntryField.Host) + entries.get(entry, EntryField.Span) > start);
    for (const entry of stale) this.removeListing(entry);
    this.releaseIfEmpty(pageOf(start));
    return regions.length + stale.length > 0;
  }

  private regionsIn(start: number, end: number): Region[] {
    const overlaps = (extent: CodeExtent) => extent.start < end && start < extent.end;
    return [...(this.pages.get(pageOf(start)) ?? [])].filter(({ extents }) => extents.some(overlaps));
  }

  private removeRegion(region: Region): void {
    const { entries, engine } = this;
    for (const entry of region.entries) {
      if (entries.get(entry, EntryField.Slot) !== region.slot) continue;
      entries.set(entry, EntryField.Slot, LISTING_SLOT);
      entries.set(entry, EntryField.Patience, engine.view.getInt32(Global.Patience, true));
      forgetLine(engine.view, entries.get(entry, EntryField.Host));
    }
    for (const { start } of region.extents)
      if (this.pages.get(pageOf(start))?.delete(region)) this.releaseIfEmpty(pageOf(start));
    this.onRemoved(region);
  }

  private removeListing(entry: number): void {
    const { entries } = this;
    forgetLine(this.engine.view, entries.get(entry, EntryField.Host));
    entries.set(entry, EntryField.First, 0);
    entries.set(entry, EntryField.Span, 1);
    if (!entries.hasRegion(entry)) entries.remove(entry);
  }

  private releaseIfEmpty(hostPage: number): void {
    const lines = [...this.monitored.values()].filter((line) => pageOf(line) === hostPage);
    for (const line of lines) this.engine.runtime.markCode(line, MONITOR_LINE);
    if (lines.length > 0 || this.pages.get(hostPage)?.size !== 0 || this.entries.hasAnyIn(hostPage)) return;
    const { host, codeBitmap } = this.engine.memory;
    host.fill(0, codeBitmap + hostPage / 8, codeBitmap + (hostPage + PAGE_SIZE) / 8);
    this.pages.delete(hostPage);
    this.flag(hostPage, false);
  }

  private flag(hostPage: number, hasCode: boolean): void {
    this.engine.memory.frames.set(hostPage, PageFlag.Code, hasCode);
    this.engine.dropWrites(hostPage);
  }

  /** Returns whether any byte was marked. One may stay so after its code has gone, until it is written. */
  private unmark(start: number, end: number): boolean {
    const { host, codeBitmap } = this.engine.memory;
    let marked = 0;
    for (let at = start; at < end; at += 8 - (at & 7)) {
      const bits = ((1 << Math.min(8, end - at)) - 1) << (at & 7);
      marked |= host[codeBitmap + (at >>> 3)] & bits;
      host[codeBitmap + (at >>> 3)] &= ~bits;
    }
    return marked !== 0;
  }
}
