import type { Place } from '../../../core/finding';
import type { Short } from '../planes';

export interface Block {
  readonly start: Short;
  readonly end: Short;
  /** From here to the start, and from the end to there, nothing is the user's but another block. */
  readonly floor: Short;
  readonly ceiling: Short;
  readonly allocated: Place;
  freed?: Place;
}

/** The blocks of a heap, and the freed ones whose bytes have not been used again, in order. No two overlap. */
export class Blocks {
  private all: Block[] = [];
  /** How many live blocks without guards start at each address. Empty ones may share theirs with any other block. */
  private readonly unchecked = new Map<Short, number>();

  /** Replaces those that it overlaps. */
  add(block: Block): void {
    const first = this.indexAfter(block.start);
    let count = 0;
    while ((this.all.at(first + count)?.start ?? Infinity) < block.end) count++;
    this.all.splice(first, count, block);
  }

  remove(block: Block): void {
    const index = this.indexAfter(block.start);
    if (this.all[index] === block) this.all.splice(index, 1);
  }

  /** For a block that is empty, or too large to guard. */
  addUnchecked(start: Short, size: number): void {
    this.unchecked.set(start, (this.unchecked.get(start) ?? 0) + 1);
    if (size > 0) this.all = this.all.filter((block) => block.end <= start || block.start >= start + size);
  }

  removeUnchecked(start: Short): boolean {
    const count = this.unchecked.get(start) ?? 0;
    if (count > 1) this.unchecked.set(start, count - 1);
    else this.unchecked.delete(start);
    return count > 0;
  }

  forgetFreed(): void {
    this.all = this.all.filter(({ freed }) => !freed);
  }

  holding(address: Short): Block | undefined {
    const block = this.all.at(this.indexAfter(address));
    return block && block.start <= address ? block : undefined;
  }

  /** The block by which a byte is forbidden: a freed one that holds it, or a live one that it lies beside. */
  forbidding(address: Short): Block | undefined {
    const index = this.indexAfter(address);
    const [before, next] = [index > 0 ? this.all[index - 1] : undefined, this.all.at(index)];
    if (next && next.start <= address && !next.freed) return undefined;
    if (next && next.start <= address) return next;
    if (before && !before.freed && address < before.ceiling) return before;
    return next && !next.freed && address >= next.floor ? next : undefined;
  }

  /** From where the block before one ends, to where the next starts. */
  roomAround({ start }: Block): [Short, Short] {
    const index = this.indexAfter(start);
    return [index > 0 ? this.all[index - 1].end : 0, this.all.at(index + 1)?.start ?? Infinity];
  }

  /** Of the first block that ends after an address. */
  private indexAfter(address: Short): number {
    let [low, high] = [0, this.all.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.all[middle].end <= address) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
