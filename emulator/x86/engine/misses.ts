import { MISS_COUNTS, PAGE_SIZE } from '../../core/layout';

/** In instructions. */
const PERIOD = 16_000_000;
/** So many misses in a period would cost a few percent, if each left its region. */
const OFTEN = 2000;

/** Which instructions often miss the address cache, by their offsets in their pages. */
export class Misses {
  private readonly counts: Uint32Array;
  private readonly earlier = new Uint32Array(PAGE_SIZE);
  private instructions = 0;

  constructor(memory: ArrayBuffer) {
    this.counts = new Uint32Array(memory, MISS_COUNTS, PAGE_SIZE);
  }

  areFrequentAt(offset: number): boolean {
    return Math.max(this.counts[offset], this.earlier[offset]) > OFTEN;
  }

  pass(instructions: number): void {
    if ((this.instructions += instructions) < PERIOD) return;
    this.instructions = 0;
    this.earlier.set(this.counts);
    this.counts.fill(0);
  }
}
