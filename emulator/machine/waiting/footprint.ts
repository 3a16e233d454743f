import { Access } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Observer } from '../../x86/observer';
import { NOT_MEMORY } from '../../core/physical-memory';
import { isWrite } from '../../x86/paging/access';
import { PAGE_SIZE } from '../../core/layout';

/** Past this many instructions that reach memory the address cache is let back in, and only the first write to each page is heard. */
const MOST_HEARD = 8192;
/** Enough for a loop that draws the whole screen again and again. */
const MOST_PAGES = 2048;
/** After each flush of the TLB all is heard again, which is slow. A scheduler that only waits needs fewer. */
const MOST_FLUSHES = 4096;

interface Place {
  size: number;
  /** Whether the loop stores to it, other than by an exchange that leaves it as it was. */
  isOwn: boolean;
}

/** Some runs of bytes, and what they held at one moment. */
export class Sample {
  private readonly bytes: number[] = [];

  constructor(
    private readonly memory: Uint8Array,
    private readonly addresses: readonly number[],
  ) {
    this.renew();
  }

  get hasChanged(): boolean {
    return this.addresses.some((address, index) => this.memory[address] !== this.bytes[index]);
  }

  get values(): readonly number[] {
    return this.bytes;
  }

  renew(): void {
    this.addresses.forEach((address, index) => (this.bytes[index] = this.memory[address]));
  }
}

/** The memory that a processor touches while it is on trial, by host address. */
export class Footprint implements Observer {
  /** Set once the loop has shown what it touches. */
  hasHeardEnough = false;
  private heard = 0;
  private flushes = 0;
  private readonly places = new Map<number, Place>();
  /** Each page that has been written, as it was before. */
  private readonly originals = new Map<number, Int32Array>();
  /** The last access, if it was a read for update. Its write has yet to be looked at. */
  private update: { place: Place; before: Sample } | undefined;

  /** The count of the last instruction that was heard. It may be heard again, if it begins again. */
  private lastHeard = -1;
  private readonly memory: Uint8Array;

  constructor(private readonly cpu: Cpu) {
    this.memory = cpu.engine.memory.host;
  }

  get hearsAll(): boolean {
    return this.isComplete && !this.hasHeardEnough;
  }

  get isComplete(): boolean {
    return this.heard < MOST_HEARD;
  }

  get isTooLarge(): boolean {
    return this.originals.size >= MOST_PAGES || this.flushes >= MOST_FLUSHES;
  }

  watchesPage(cpu: Cpu): boolean {
    return cpu === this.cpu && this.hearsAll;
  }

  invalidation(cpu: Cpu): void {
    if (cpu === this.cpu) this.flushes++;
  }

  access(cpu: Cpu, _low: number, _high: number, size: number, access: Access, host: number): void {
    if (cpu !== this.cpu || host === NOT_MEMORY) return;
    const page = host - (host % PAGE_SIZE);
    if (isWrite(access) && !this.originals.has(page) && !this.isTooLarge)
      this.originals.set(page, this.wordsOf(page).slice());
    this.finishUpdate();
    if (!this.hearsAll) return;
    if (cpu.executed !== this.lastHeard) this.heard++;
    this.lastHeard = cpu.executed;
    const place = this.places.get(host) ?? { size, isOwn: false };
    this.places.set(host, place);
    place.size = Math.max(place.size, size);
    place.isOwn ||= access === Access.Write;
    if (access === Access.Update) this.update = { place, before: new Sample(this.memory, addRange([], host, size)) };
  }

  /** How far each aligned 32-bit word has moved from where it was, unless more than `most` have. */
  changes(most: number): Map<number, number> | undefined {
    const changes = new Map<number, number>();
    for (const [page, original] of this.originals) {
      const words = this.wordsOf(page);
      for (let index = 0; index < words.length; index++) {
        if (words[index] === original[index]) continue;
        changes.set(page + 4 * index, (words[index] - original[index]) | 0);
        if (changes.size > most) return undefined;
      }
    }
    return changes;
  }

  /** The bytes that were touched; with `onlyInputs`, only those that the processor read and left as they were. */
  addresses(onlyInputs: boolean): number[] {
    this.finishUpdate();
    const addresses: number[] = [];
    for (const [host, { size, isOwn }] of this.places) if (!(onlyInputs && isOwn)) addRange(addresses, host, size);
    return addresses;
  }

  private finishUpdate(): void {
    if (this.update?.before.hasChanged) this.update.place.isOwn = true;
    this.update = undefined;
  }

  private wordsOf(page: number): Int32Array {
    return new Int32Array(this.memory.buffer, page, PAGE_SIZE / 4);
  }
}

function addRange(addresses: number[], start: number, size: number): number[] {
  for (let address = start; address < start + size; address++) addresses.push(address);
  return addresses;
}
