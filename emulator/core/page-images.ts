import { PageFlag } from './frames';
import { PAGE_SHIFT, PAGE_SIZE } from './layout';
import type { AddressRange, PhysicalMemory } from './physical-memory';
import type { Tell } from './bus-events';

const WORDS = PAGE_SIZE / 4;
const PAGES_IN_A_GROUP = 256;
const ZEROS = new Int32Array(WORDS);

/** Nothing for a page that is not taken. */
type Page = Int32Array | undefined;
type Group = readonly Page[] | undefined;

/** A machine's pages at one moment, by their host addresses. It never changes, and shares what it can with the one before. */
export type PageImage = readonly Group[];

/** Saves and restores RAM and the devices' memory, at a cost that follows the pages that have changed. */
export class PageImages {
  /** What memory holds, but for the pages that are marked as changed. */
  private base: PageImage = [];

  /** The writes to the host addresses in `unmarked` are not noted, so those are always looked at. */
  constructor(
    private readonly memory: PhysicalMemory,
    private readonly tell: Tell,
    private readonly unmarked: readonly AddressRange[] = [],
  ) {}

  /** The caller must then empty the address cache, since only a write that misses it is noted. */
  save(): PageImage {
    const { base } = this;
    const image = [...base] as (Page[] | undefined)[];
    for (const host of this.changed()) {
      const [group, index] = placeOf(host);
      const words = this.wordsAt(host);
      const known = [base[group]?.[index], ZEROS].find((page) => page && firstDifference(page, words, 0) === WORDS);
      this.memory.frames.set(host, PageFlag.Changed, false);
      if (known && known === base[group]?.[index]) continue;
      const pages = image[group] !== base[group] ? image[group] : (image[group] = [...(base[group] ?? [])]);
      if (pages) pages[index] = known ?? words.slice();
    }
    return (this.base = image);
  }

  /** The image may be that of another machine with the same options. Code that it leaves as it is stays translated. */
  restore(image: PageImage): void {
    const { frames } = this.memory;
    for (const host of new Set([...this.changed(), ...differences(this.base, image)])) {
      const [group, index] = placeOf(host);
      const page = image[group]?.[index];
      if (frames.has(host, PageFlag.Code)) this.announceWrites(host, page ?? ZEROS);
      this.wordsAt(host).set(page ?? ZEROS);
      frames.noteRestored(host, page !== undefined);
    }
    this.base = image;
  }

  private changed(): number[] {
    const { frames } = this.memory;
    for (const { base, size } of this.unmarked) frames.noteChange(base, size);
    return frames.changed;
  }

  private announceWrites(host: number, page: Int32Array): void {
    const words = this.wordsAt(host);
    for (let start, end = 0; (start = firstDifference(page, words, end)) < WORDS;) {
      for (end = start; end < WORDS && page[end] !== words[end];) end++;
      this.tell.codeWrite?.(host + 4 * start, 4 * (end - start));
    }
  }

  private wordsAt(host: number): Int32Array {
    return new Int32Array(this.memory.buffer, host, WORDS);
  }
}

/** The host addresses of the pages that two images do not share. */
export function differences(one: PageImage, other: PageImage): number[] {
  const hosts: number[] = [];
  for (let group = 0; group < Math.max(one.length, other.length); group++) {
    if (one[group] === other[group]) continue;
    for (let index = 0; index < PAGES_IN_A_GROUP; index++)
      if (one[group]?.[index] !== other[group]?.[index]) hosts.push((group * PAGES_IN_A_GROUP + index) * PAGE_SIZE);
  }
  return hosts;
}

function placeOf(host: number): [group: number, index: number] {
  const page = host >>> PAGE_SHIFT;
  return [Math.floor(page / PAGES_IN_A_GROUP), page % PAGES_IN_A_GROUP];
}

function firstDifference(one: Int32Array, other: Int32Array, start: number): number {
  let index = start;
  while (index < WORDS && one[index] === other[index]) index++;
  return index;
}
