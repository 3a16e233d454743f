import { alignUp, size64, struct, u32, u64 } from '../../../../formats/struct';
import { HIGH_RAM, PAGE_SIZE } from '../../../core/layout';
import { encodeArray, type GuestMemory } from './guest-memory';
import { Pool } from './pool';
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

export const memoryDescriptor = struct({
  type: u32,
  padding: u32,
  physicalStart: size64,
  virtualStart: u64,
  numberOfPages: size64,
  attribute: u64,
});
/** As in OVMF, descriptors lie further apart than they are long, which shows up code that assumes otherwise. */
export const spacedDescriptor = struct({ descriptor: memoryDescriptor, spacing: u64 });
export const DESCRIPTOR_VERSION = 1;
export const RUNTIME_ATTRIBUTE = 1n << 63n;
const ALL_CACHING_MODES = 0xfn;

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
  onChange?: () => void;
  readonly blocks: Pool;
  /** Sorted, and merged where neighbours have one type. */
  private ranges: Range[] = [];

  constructor(private readonly memory: GuestMemory) {
    this.blocks = new Pool(memory, this);
  }

  get map(): Uint8Array {
    return encodeArray(spacedDescriptor, this.ranges.map(describe));
  }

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
    this.touch();
  }

  /** Makes the map's key stale, as memory does that is borrowed and given back. */
  touch(): void {
    this.mapKey++;
    this.onChange?.();
  }

  /** The highest free pages that end at or below `limit`. As in OVMF, those above 4 GiB are the last resort. */
  pages(size: number, type: number, limit = Infinity, alignment = PAGE_SIZE): number {
    demand(size > 0 && this.ranges.length < MAX_RANGES, Status.OutOfResources);
    const start =
      this.highestFree(size, Math.min(limit, HIGH_RAM), alignment) ?? this.highestFree(size, limit, alignment);
    if (start === undefined) return refuse(Status.OutOfResources);
    this.mark(start, size, type);
    return start;
  }

  isFree(address: number, size: number): boolean {
    const range = this.rangeAt(address);
    return (
      address % PAGE_SIZE === 0 && size > 0 && range?.type === MemoryType.Conventional && address + size <= range.end
    );
  }

  pagesAt(address: number, size: number, type: number): number {
    demand(this.isFree(address, size), Status.NotFound);
    demand(this.ranges.length < MAX_RANGES, Status.OutOfResources);
    this.mark(address, size, type);
    return address;
  }

  pool(size: number, type: number = MemoryType.BootServicesData): number {
    return this.blocks.allocate(size, type);
  }

  free(address: number): void {
    this.blocks.free(address);
  }

  freePages(address: number, size: number): void {
    this.mark(address, size, MemoryType.Conventional);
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

  rangeAt(address: number): Readonly<Range> | undefined {
    return this.ranges.find(({ start, end }) => address >= start && address < end);
  }

  private highestFree(size: number, limit: number, alignment: number): number | undefined {
    for (const range of this.ranges.toReversed()) {
      const start = Math.floor((Math.min(range.end, limit) - alignUp(size, PAGE_SIZE)) / alignment) * alignment;
      if (range.type === MemoryType.Conventional && start >= range.start && start > 0) return start;
    }
    return undefined;
  }
}

function describe({ start, end, type }: Range) {
  const isRuntime = type === MemoryType.RuntimeServicesCode || type === MemoryType.RuntimeServicesData;
  const attribute = ALL_CACHING_MODES | (isRuntime ? RUNTIME_ATTRIBUTE : 0n);
  const numberOfPages = (end - start) / PAGE_SIZE;
  return { descriptor: { type, padding: 0, physicalStart: start, virtualStart: 0n, numberOfPages, attribute } };
}
