import { alignUp } from '../../formats/struct';
import type { Tell } from './bus-events';
import { DEVICE_MEMORY, MIB, PAGE_SIZE, RAM, RECORDS } from './layout';

/** Registers in an address space. `size` is 1, 2 or 4 bytes; wider accesses arrive in pieces, lowest first. */
export interface Device {
  read(offset: number, size: number): number;
  write(offset: number, size: number, value: number): void;
}

/** Memory of a device's own, which the processor reaches as fast as RAM. */
export interface DeviceMemory {
  readonly host: number;
  readonly bytes: Buffer;
  readonly readOnly: boolean;
}

interface Mapping {
  base: number;
  size: number;
  target: Device | DeviceMemory;
}

/** What the processors must hear of, because they cache addresses and translate code. */
export interface MemoryObserver {
  remapped(): void;
  /** The range lies within one page. */
  written(host: number, length: number): void;
}

export const NOT_MEMORY = -1;
const WASM_PAGE = 0x10000;
const VIDEO_WINDOW = 0xa0000;

/** The guest's physical address space: RAM from 0, with devices and ROMs laid over it or above it. */
export class PhysicalMemory {
  readonly wasm: WebAssembly.Memory;
  /** By host address. Writing guest memory through this bypasses the observer: use `write`. */
  readonly host: Buffer;
  readonly buffer: ArrayBuffer;
  readonly view: DataView;
  /** The host address of one bit for each host byte below it, set if the byte is translated code. */
  readonly codeBitmap: number;
  observer: MemoryObserver = { remapped() {}, written() {} };
  /** While the gate is shut, the processors' addresses wrap at 1 MiB as the 8086's did. */
  isA20Open = true;
  private mappings: Mapping[] = [];
  private nextDeviceMemory = DEVICE_MEMORY;
  private readonly scalar = Buffer.alloc(8);

  constructor(
    readonly ramSize: number,
    private readonly tell: Tell = {},
  ) {
    this.codeBitmap = RAM + ramSize;
    const pages = Math.ceil((this.codeBitmap + this.codeBitmap / 8) / WASM_PAGE) + 1;
    this.wasm = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.buffer = this.wasm.buffer;
    this.host = Buffer.from(this.buffer);
    this.view = new DataView(this.buffer);
  }

  allocate(size: number, { readOnly = false } = {}): DeviceMemory {
    const host = this.nextDeviceMemory;
    this.nextDeviceMemory += alignUp(size, PAGE_SIZE);
    if (this.nextDeviceMemory > RECORDS) throw new Error('The devices need more memory than the layout gives them.');
    return { host, bytes: this.host.subarray(host, host + size), readOnly };
  }

  /**
   * Returns a function that removes the mapping. A later mapping hides an earlier one, and either hides RAM only
   * from 640 KiB to 1 MiB. Memory is mapped in whole pages.
   */
  map(base: number, size: number, target: Device | DeviceMemory): () => void {
    const mapping = { base, size, target };
    this.mappings.unshift(mapping);
    this.observer.remapped();
    return () => {
      this.mappings = this.mappings.filter((other) => other !== mapping);
      this.observer.remapped();
    };
  }

  setA20(isOpen: boolean): void {
    if (isOpen === this.isA20Open) return;
    this.isA20Open = isOpen;
    this.observer.remapped();
  }

  /** The host address of a byte, or NOT_MEMORY if the access must go through `readInto` or `write`. */
  hostAddress(address: number, writing: boolean): number {
    const mapping = this.mappingAt(address);
    if (!mapping) return address < this.ramSize ? RAM + address : NOT_MEMORY;
    const { target, base } = mapping;
    return 'host' in target && !(writing && target.readOnly) ? target.host + address - base : NOT_MEMORY;
  }

  read(address: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    this.readInto(address, bytes);
    return bytes;
  }

  /** Where nothing answers, the bus reads as ones. */
  readInto(address: number, bytes: Uint8Array): void {
    for (let done = 0, count; done < bytes.length; done += count) {
      const at = address + done;
      const host = this.hostAddress(at, false);
      count = pieceSize(at, bytes.length - done, host);
      if (host !== NOT_MEMORY) {
        this.host.copy(bytes, done, host, host + count);
        continue;
      }
      const mapping = this.mappingAt(at);
      const value = mapping && 'read' in mapping.target ? mapping.target.read(at - mapping.base, count) : -1;
      this.tell.mmio?.('read', at, count, (value & (-1 >>> (32 - 8 * count))) >>> 0);
      for (let index = 0; index < count; index++) bytes[done + index] = value >>> (8 * index);
    }
  }

  write(address: number, bytes: Uint8Array): void {
    for (let done = 0, count; done < bytes.length; done += count) {
      const at = address + done;
      const host = this.hostAddress(at, true);
      count = pieceSize(at, bytes.length - done, host);
      if (host !== NOT_MEMORY) {
        this.observer.written(host, count);
        this.host.set(bytes.subarray(done, done + count), host);
        continue;
      }
      let value = 0;
      for (let index = 0; index < count; index++) value |= bytes[done + index] << (8 * index);
      this.tell.mmio?.('write', at, count, value >>> 0);
      const mapping = this.mappingAt(at);
      if (mapping && 'write' in mapping.target) mapping.target.write(at - mapping.base, count, value >>> 0);
    }
  }

  /** A little-endian number of 1 to 6 bytes. */
  readNumber(address: number, size: number): number {
    const host = this.hostAddress(address, false);
    if (host !== NOT_MEMORY && (address & (PAGE_SIZE - 1)) + size <= PAGE_SIZE) return this.host.readUIntLE(host, size);
    return this.read(address, size).readUIntLE(0, size);
  }

  /** An aligned, signed word. Page walks read many. */
  readWord(address: number): number {
    return this.isPlainRam(address) ? this.view.getInt32(RAM + address, true) : this.readNumber(address, 4) | 0;
  }

  /** Keeps as many of the value's low bytes as fit. */
  writeNumber(address: number, size: number, value: number | bigint): void {
    this.scalar.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
    this.write(address, this.scalar.subarray(0, size));
  }

  private isPlainRam(address: number): boolean {
    return address < VIDEO_WINDOW || (address >= MIB && address < this.ramSize);
  }

  private mappingAt(address: number): Mapping | undefined {
    if (this.isPlainRam(address)) return undefined;
    return this.mappings.find(({ base, size }) => address >= base && address < base + size);
  }
}

/** Memory is moved up to the end of the page, and a device's registers in aligned pieces. */
function pieceSize(address: number, remaining: number, host: number): number {
  if (host !== NOT_MEMORY) return Math.min(remaining, PAGE_SIZE - (address & (PAGE_SIZE - 1)));
  if (remaining >= 4 && (address & 3) === 0) return 4;
  return remaining >= 2 && (address & 1) === 0 ? 2 : 1;
}
