import { type Content, type Extent, partOf, sizeOf } from '../layout';
import { u32 } from '../struct';
import type { Ext2Geometry } from './geometry';
import { blockField, directBlocks } from './structures';

/** How many blocks a file can have. */
export function maxFileBlocks(blockSize: number): number {
  const pointers = blockSize / u32.size;
  return directBlocks + pointers + pointers ** 2 + pointers ** 3;
}

/** What a file of `size` bytes takes, with its indirect blocks. */
export function blocksFor(size: number, blockSize: number): number {
  const pointers = blockSize / u32.size;
  let total = Math.ceil(size / blockSize);
  let left = total - directBlocks;
  for (let depth = 1; left > 0; left -= pointers ** depth++) {
    const reached = Math.min(left, pointers ** depth);
    for (let level = 1; level <= depth; level++) total += Math.ceil(reached / pointers ** level);
  }
  return total;
}

/** Fills the groups' data blocks from the first on, with no gaps. */
export class BlockStore {
  readonly extents: Extent[] = [];
  /** Every block below it is in use. */
  next: number;
  private group = 0;

  constructor(private readonly geometry: Ext2Geometry) {
    this.next = geometry.groups[0].dataStart;
  }

  /** Stores a file's bytes and then its indirect blocks. Returns the inode's `block` field. */
  store(content: Content): Uint8Array {
    const pointers = this.geometry.blockSize / u32.size;
    const data = this.place(content);
    const field = new Uint8Array(blockField.size);
    field.set(data.subarray(0, directBlocks * u32.size));
    let rest = data.subarray(directBlocks * u32.size);
    for (let depth = 1; rest.length > 0; depth++) {
      // An indirect block is a list of numbers, so each level is the stored list of the level below.
      let list = rest.subarray(0, pointers ** depth * u32.size);
      rest = rest.subarray(list.length);
      for (let level = 0; level < depth; level++) list = this.place(list);
      field.set(list, (directBlocks + depth - 1) * u32.size);
    }
    return field;
  }

  /** Returns the numbers of the blocks that it took, as they are stored. */
  private place(content: Content): Uint8Array {
    const { blockSize, groups } = this.geometry;
    const size = sizeOf(content);
    const total = Math.ceil(size / blockSize);
    const numbers = new Uint8Array(total * u32.size);
    for (let done = 0; done < total;) {
      if (this.next === groups[this.group].end) this.next = groups[++this.group].dataStart;
      const count = Math.min(total - done, groups[this.group].end - this.next);
      const start = done * blockSize;
      const part = partOf(content, start, Math.min(count * blockSize, size - start));
      this.extents.push({ offset: this.next * blockSize, content: part });
      for (const end = done + count; done < end; done++) u32.set(numbers, done * u32.size, this.next++);
    }
    return numbers;
  }
}
