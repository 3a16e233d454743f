import { alignUp, size64, struct, u32, u64 } from '../../../../formats/struct';
import { PAGE_SIZE } from '../../../memory/layout';
import { service } from './gate';
import { encodeArray, type GuestMemory } from './guest-memory';
import { demand, refuse, Status } from './status';

export enum MemoryType {
  Reserved,
  LoaderCode,
  LoaderData,
  BootServicesCode,
  BootServicesData,
  RuntimeServicesCode,
  RuntimeServicesData,
  Conventional,
  Unusable,
  AcpiReclaim,
  AcpiNvs,
  MemoryMappedIo,
  MemoryMappedIoPortSpace,
  PalCode,
  Persistent,
  FirstOem = 0x70000000,
}

enum AllocateType {
  AnyPages,
  MaxAddress,
  Address,
}

export const memoryDescriptor = struct({
  type: u32,
  padding: u32,
  physicalStart: size64,
  virtualStart: u64,
  numberOfPages: size64,
  attribute: u64,
});
/** As in OVMF, descriptors lie further apart than they are long, which shows up code that assumes otherwise. */
const spacedDescriptor = struct({ descriptor: memoryDescriptor, spacing: u64 });
export const DESCRIPTOR_VERSION = 1;
export const RUNTIME_ATTRIBUTE = 1n << 63n;
const ALL_CACHING_MODES = 0xfn;

const SMALLEST_BLOCK = 32;
const POOL_CHUNK = 4 * PAGE_SIZE;
const MAX_BLOCKS = 1 << 21;
const MAX_RANGES = 1 << 14;

interface Range {
  start: number;
  end: number;
  type: number;
}

/** The memory map, and the pages and pools that are cut from it (UEFI 2.10, section 7.2). */
export class Allocator {
  /** Changes whenever the map does. */
  mapKey = 0;
  /** Sorted, and merged where neighbours have one type. */
  private ranges: Range[] = [];
  private readonly blocks = new Map<number, { type: number; size: number }>();
  private readonly freeBlocks = new Map<string, number[]>();

  constructor(private readonly memory: GuestMemory) {}

  readonly services = {
    AllocatePages: service('iipp', (how, type, pages, pointer) => {
      demand(how <= AllocateType.Address && isAllocatable(type) && pointer);
      const given = this.memory.word(pointer);
      const size = pages * PAGE_SIZE;
      const address =
        how === AllocateType.Address
          ? this.pagesAt(given, size, type)
          : this.pages(size, type, how === AllocateType.MaxAddress ? given + 1 : Infinity);
      this.memory.setWord(pointer, address);
    }),
    FreePages: service('pp', (address, pages) => this.freePages(address, pages)),
    GetMemoryMap: service('ppppp', (size, buffer, key, descriptorSize, version) => {
      demand(size);
      this.memory.setWord(descriptorSize, spacedDescriptor.size);
      this.memory.setU32(version, DESCRIPTOR_VERSION);
      const map = encodeArray(spacedDescriptor, this.ranges.map(describe));
      demand(buffer || this.memory.word(size) < map.length);
      demand(this.memory.offer(size, buffer, map), Status.BufferTooSmall);
      this.memory.setWord(key, this.mapKey);
    }),
    AllocatePool: service('ipp', (type, size, pointer) => {
      demand(isAllocatable(type) && pointer);
      this.memory.setWord(pointer, this.pool(size, type));
    }),
    FreePool: service('p', (address) => this.free(address)),
  };

  /** Gives the pages of a range a type, whatever they were. */
  mark(address: number, size: number, type: number): void {
    const start = address - (address % PAGE_SIZE);
    const end = alignUp(address + size, PAGE_SIZE);
    const before = this.ranges.filter((it) => it.start < start).map((it) => ({ ...it, end: Math.min(it.end, start) }));
    const after = this.ranges.filter((it) => it.end > end).map((it) => ({ ...it, start: Math.max(it.start, end) }));
    this.ranges = [];
    for (const range of [...before, { start, end, type }, ...after]) {
      const last = this.ranges.at(-1);
      if (last?.end === range.start && last.type === range.type) last.end = range.end;
      else this.ranges.push(range);
    }
    this.mapKey++;
  }

  /** The highest free pages that end at or below `limit`. */
  pages(size: number, type: number, limit = Infinity, alignment = PAGE_SIZE): number {
    demand(size > 0 && this.ranges.length < MAX_RANGES, Status.OutOfResources);
    for (const range of this.ranges.toReversed()) {
      const start = Math.floor((Math.min(range.end, limit) - alignUp(size, PAGE_SIZE)) / alignment) * alignment;
      if (range.type !== MemoryType.Conventional || start < range.start || start === 0) continue;
      this.mark(start, size, type);
      return start;
    }
    return refuse(Status.OutOfResources);
  }

  private isFree(address: number, size: number): boolean {
    return address % PAGE_SIZE === 0 && size > 0 && this.typeOf(address, size) === MemoryType.Conventional;
  }

  pagesAt(address: number, size: number, type: number): number {
    demand(this.isFree(address, size), Status.NotFound);
    demand(this.ranges.length < MAX_RANGES, Status.OutOfResources);
    this.mark(address, size, type);
    return address;
  }

  freePages(address: number, pages: number): void {
    demand(address % PAGE_SIZE === 0);
    const type = this.typeOf(address, pages * PAGE_SIZE);
    demand(type !== undefined && type !== MemoryType.Conventional, Status.NotFound);
    demand(pages > 0);
    this.mark(address, pages * PAGE_SIZE, MemoryType.Conventional);
  }

  /** Small blocks come in powers of two, and are aligned to their size. Large ones are whole pages. */
  pool(wanted: number, type: number = MemoryType.BootServicesData): number {
    demand(this.blocks.size < MAX_BLOCKS, Status.OutOfResources);
    const size =
      wanted > PAGE_SIZE / 2 ? alignUp(wanted, PAGE_SIZE) : 2 ** Math.ceil(Math.log2(Math.max(wanted, SMALLEST_BLOCK)));
    const address = size >= PAGE_SIZE ? this.pages(size, type) : this.smallBlock(size, type);
    this.blocks.set(address, { type, size });
    return address;
  }

  free(address: number): void {
    const { type, size } = this.blocks.get(address) ?? refuse(Status.InvalidParameter);
    this.blocks.delete(address);
    if (size >= PAGE_SIZE) this.mark(address, size, MemoryType.Conventional);
    else this.freeList(size, type).push(address);
  }

  /** A copy of some bytes in the pool. */
  store(bytes: Uint8Array, type?: number): number {
    const address = this.pool(bytes.length, type);
    this.memory.write(address, bytes);
    return address;
  }

  /** Most protocols are an array of pointers. */
  storeWords(...words: number[]): number {
    return this.store(encodeArray(size64, words));
  }

  private smallBlock(size: number, type: number): number {
    const list = this.freeList(size, type);
    const free = list.pop();
    if (free !== undefined) return free;
    const chunk = this.pages(POOL_CHUNK, type);
    for (let offset = POOL_CHUNK - size; offset > 0; offset -= size) list.push(chunk + offset);
    return chunk;
  }

  private freeList(size: number, type: number): number[] {
    const key = `${type} ${size}`;
    const list = this.freeBlocks.get(key) ?? [];
    this.freeBlocks.set(key, list);
    return list;
  }

  private typeOf(address: number, size: number): number | undefined {
    return this.ranges.find(({ start, end }) => address >= start && address < end && address + size <= end)?.type;
  }
}

function isAllocatable(type: number): boolean {
  return type !== MemoryType.Conventional && (type < MemoryType.Persistent || type >= MemoryType.FirstOem);
}

function describe({ start, end, type }: Range) {
  const isRuntime = type === MemoryType.RuntimeServicesCode || type === MemoryType.RuntimeServicesData;
  const attribute = ALL_CACHING_MODES | (isRuntime ? RUNTIME_ATTRIBUTE : 0n);
  const numberOfPages = (end - start) / PAGE_SIZE;
  return { descriptor: { type, padding: 0, physicalStart: start, virtualStart: 0n, numberOfPages, attribute } };
}
