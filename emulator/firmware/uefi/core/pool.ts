import { sameBytes, utf8Bytes } from '../../../../formats/bytes';
import { alignUp } from '../../../../formats/struct';
import { PAGE_SIZE } from '../../../core/layout';
import type { GuestMemory } from './guest-memory';
import { demand, refuse, Status } from './status';

/** As in EDK II, a block has a head before it, so that it is aligned to 8 bytes and no more, and a tail behind it. */
const HEAD_SIZE = 24;
const TAIL = utf8Bytes('the end of block');
const SMALLEST_SLOT = 128;
const MAX_BLOCKS = 1 << 21;

interface PageSource {
  pages(size: number, type: number): number;
  freePages(address: number, size: number): void;
}

/** A page of equal slots, or the pages of one large block. */
interface Chunk {
  readonly address: number;
  readonly size: number;
  readonly slotCount: number;
  readonly freeSlots: number[];
  /** The chunks of its type and slot size that have room. */
  readonly shelf: Set<Chunk>;
}

/** Blocks of any size. A page goes back with its last block, so freeing one can change the memory map. */
export class Pool {
  private readonly blocks = new Map<number, { size: number; chunk: Chunk }>();
  private readonly shelves = new Map<string, Set<Chunk>>();

  constructor(
    private readonly memory: GuestMemory,
    private readonly source: PageSource,
  ) {}

  allocate(wanted: number, type: number): number {
    demand(this.blocks.size < MAX_BLOCKS, Status.OutOfResources);
    const size = alignUp(wanted, 8);
    const chunk = this.chunkFor(HEAD_SIZE + size + TAIL.length, type);
    const [slot] = chunk.freeSlots.splice(-1);
    if (chunk.freeSlots.length === 0) chunk.shelf.delete(chunk);
    const address = slot + HEAD_SIZE;
    this.blocks.set(address, { size, chunk });
    this.memory.write(address + size, TAIL);
    return address;
  }

  free(address: number): void {
    const { chunk } = this.blocks.get(address) ?? refuse(Status.InvalidParameter);
    this.blocks.delete(address);
    chunk.freeSlots.push(address - HEAD_SIZE);
    if (chunk.freeSlots.length < chunk.slotCount) return void chunk.shelf.add(chunk);
    chunk.shelf.delete(chunk);
    this.source.freePages(chunk.address, chunk.size);
  }

  /** Undefined if no block starts there. */
  inspect(address: number): { size: number; isOverrun: boolean } | undefined {
    const size = this.blocks.get(address)?.size;
    return size === undefined
      ? undefined
      : { size, isOverrun: !sameBytes(this.memory.read(address + size, TAIL.length), TAIL) };
  }

  private chunkFor(length: number, type: number): Chunk {
    const isSmall = length <= PAGE_SIZE / 2;
    const slotSize = isSmall ? Math.max(2 ** Math.ceil(Math.log2(length)), SMALLEST_SLOT) : alignUp(length, PAGE_SIZE);
    const key = `${type} ${Math.min(slotSize, PAGE_SIZE)}`;
    const shelf = this.shelves.get(key) ?? new Set();
    this.shelves.set(key, shelf);
    const [withRoom] = shelf;
    if (withRoom) return withRoom;

    const size = Math.max(slotSize, PAGE_SIZE);
    const address = this.source.pages(size, type);
    const slotCount = size / slotSize;
    const freeSlots = Array.from({ length: slotCount }, (_, index) => address + size - (index + 1) * slotSize);
    const chunk = { address, size, slotCount, freeSlots, shelf };
    shelf.add(chunk);
    return chunk;
  }
}
