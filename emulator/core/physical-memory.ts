import { readLittleEndian } from '../../formats/bytes';
import { alignUp } from '../../formats/struct';
import type { Tell } from './bus-events';
import { Frames, PageFlag } from './frames';
import {
  DEVICE_MEMORY,
  FRAMES,
  Global,
  HIGH_RAM,
  MAX_TOUCHED_MIB,
  MIB,
  PAGE_SIZE,
  RECORDS,
  STRETCH_SIZE,
} from './layout';
import type { RegisterNames } from './exhibit';

/** Registers in an address space. `size` is 1, 2 or 4 bytes; wider accesses arrive in pieces, lowest first. */
export interface Device {
  read(offset: number, size: number): number;
  write(offset: number, size: number, value: number): void;
}

/** Memory of a device's own, which the processor reaches as fast as RAM. */
export interface DeviceMemory {
  readonly host: number;
  /** For reading. */
  readonly bytes: Uint8Array;
  readonly readOnly: boolean;
  /** The same bytes, for writing a range of them. */
  writable(offset: number, length: number): Uint8Array;
  /** Zeroes its first bytes. */
  clear(length: number): void;
}

export interface AddressRange {
  readonly base: number;
  readonly size: number;
}

export interface RamShape {
  readonly size: number;
  /** How much of it lies below the PCI hole. By default all. */
  readonly low?: number;
  /** How much of it can be touched. By default as much as the host can hold. */
  readonly backed?: number;
  readonly room?: HostRoom;
}

/** For a machine that keeps more in its WebAssembly memory. */
export interface HostRoom {
  readonly size: number;
  /** How much RAM can then be touched. */
  readonly mostBacked: number;
}

/** Who answers at some addresses, for an onlooker. */
export interface Owner {
  readonly name: string;
  readonly registerAt?: RegisterNames;
}

export interface OwnedRange extends AddressRange {
  readonly owner: Owner;
}

interface Mapping extends OwnedRange {
  target: Device | DeviceMemory;
  /** Whether a later one has hidden any of it. */
  isOverlaid: boolean;
}

export const NOT_MEMORY = -1;
const UNTOUCHED = new Uint8Array(PAGE_SIZE);
const WASM_PAGE = 0x10000;
/** From here to 1 MiB, devices and ROMs can hide RAM. */
export const VIDEO_WINDOW = 0xa0000;

/** The guest's physical address space: RAM from 0 and from 4 GiB, with devices and ROMs laid over it or beside it. */
export class PhysicalMemory {
  readonly ramSize: number;
  /** Where the RAM below 4 GiB ends, and where all of it does. */
  readonly lowRamEnd: number;
  readonly ramEnd: number;
  readonly wasm: WebAssembly.Memory;
  /** By host address. Neither translations nor snapshots notice a write through this: use `write`. */
  readonly host: Uint8Array;
  readonly buffer: ArrayBuffer;
  readonly view: DataView;
  /** The host address of one bit for each host byte below it, set if the byte is translated code. */
  readonly codeBitmap: number;
  readonly frames: Frames;
  /** While the gate is shut, the processors' addresses wrap at 1 MiB as the 8086's did. */
  isA20Open = true;
  private mappings: Mapping[] = [];
  private recent: Mapping | undefined;
  private nextDeviceMemory = DEVICE_MEMORY;
  private readonly scalar = new Uint8Array(8);
  private readonly scalarView = new DataView(this.scalar.buffer);

  constructor(
    { size, low = size, room, backed = Math.min(size, room?.mostBacked ?? MAX_TOUCHED_MIB * MIB) }: RamShape,
    private readonly tell: Tell = {},
  ) {
    this.ramSize = size;
    this.lowRamEnd = low;
    this.ramEnd = size > low ? HIGH_RAM + size - low : low;
    this.codeBitmap = FRAMES + backed;
    const entryLists = this.codeBitmap + this.codeBitmap / 8;
    const pages = Math.ceil((room?.size ?? entryLists + (4 * this.codeBitmap) / STRETCH_SIZE) / WASM_PAGE);
    this.wasm = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.buffer = this.wasm.buffer;
    this.host = new Uint8Array(this.buffer);
    this.view = new DataView(this.buffer);
    this.frames = new Frames(this.buffer, this.ramEnd, backed, tell);
    this.view.setUint32(Global.CodeBitmap, this.codeBitmap, true);
    this.view.setUint32(Global.EntryLists, entryLists, true);
    this.view.setUint32(Global.FrameCount, this.ramEnd / PAGE_SIZE, true);
  }

  /** The RAM from 4 GiB on: one range, or none. */
  get highRam(): AddressRange[] {
    return this.ramEnd > HIGH_RAM ? [{ base: HIGH_RAM, size: this.ramEnd - HIGH_RAM }] : [];
  }

  /** What is mapped beside RAM or over it, the latest first. */
  get ownedRanges(): readonly OwnedRange[] {
    return this.mappings;
  }

  allocate(size: number, { readOnly = false } = {}): DeviceMemory {
    const host = this.nextDeviceMemory;
    this.nextDeviceMemory += alignUp(size, PAGE_SIZE);
    if (this.nextDeviceMemory > RECORDS) throw new Error('The devices need more memory than the layout gives them.');
    const bytes = this.host.subarray(host, host + size);
    const writable = (offset: number, length: number) => {
      if (offset < size) this.frames.noteChange(host + offset, Math.min(length, size - offset));
      return bytes;
    };
    return { host, bytes, readOnly, writable, clear: (length) => this.clear(host, host + Math.min(length, size)) };
  }

  /**
   * Returns a function that removes the mapping. A later mapping hides an earlier one, and either hides RAM only
   * from 640 KiB to 1 MiB. Memory is mapped in whole pages.
   */
  map(base: number, size: number, target: Device | DeviceMemory, owner: Owner = { name: 'a device' }): () => void {
    const mapping = { base, size, target, owner, isOverlaid: false };
    for (const other of this.mappings) other.isOverlaid ||= other.base < base + size && base < other.base + other.size;
    this.remap([mapping, ...this.mappings]);
    return () => this.remap(this.mappings.filter((other) => other !== mapping));
  }

  /** Returns a function that zeroes the devices' memory, and takes back what is allocated from now on, with its mappings. */
  markAllocations(): () => void {
    const first = this.nextDeviceMemory;
    return () => {
      this.clear(DEVICE_MEMORY, this.nextDeviceMemory);
      this.nextDeviceMemory = first;
      this.remap(this.mappings.filter(({ target }) => !('host' in target && target.host >= first)));
    };
  }

  /** As after a loss of power. Translations do not notice. */
  clearRam(): void {
    this.clear(FRAMES, this.codeBitmap);
  }

  setA20(isOpen: boolean): void {
    if (isOpen === this.isA20Open) return;
    this.isA20Open = isOpen;
    this.tell.remap?.();
  }

  /** Whether the byte at a host address is in an instruction that has been translated, as all that run are. */
  isCode(host: number): boolean {
    return ((this.host[this.codeBitmap + (host >>> 3)] >> (host & 7)) & 1) !== 0;
  }

  isRam(address: number, length: number): boolean {
    return address + length <= (address < HIGH_RAM ? this.lowRamEnd : this.ramEnd);
  }

  /** The host address of a byte, or NOT_MEMORY if the access must go through `readInto` or `write`. */
  hostAddress(address: number, writing: boolean): number {
    const host = this.locate(address, writing);
    if (writing && host !== NOT_MEMORY) this.frames.noteChange(host);
    return host;
  }

  /** For an onlooker, within one page: it gives an untouched page no host page, and has no bytes for a device's registers. */
  peek(address: number, length: number): Uint8Array {
    const size = Math.min(length, PAGE_SIZE - (address % PAGE_SIZE));
    if (!this.mappingAt(address) && this.isRam(address, 1) && !this.frames.isTouched(address))
      return UNTOUCHED.subarray(0, size);
    const host = this.locate(address, false);
    return host === NOT_MEMORY ? new Uint8Array() : this.host.subarray(host, host + size);
  }

  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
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
        bytes.set(this.host.subarray(host, host + count), done);
        continue;
      }
      const value = this.readRegister(at, count);
      for (let index = 0; index < count; index++) bytes[done + index] = value >>> (8 * index);
    }
  }

  write(address: number, bytes: Uint8Array): void {
    for (let done = 0, count; done < bytes.length; done += count) {
      const at = address + done;
      const host = this.hostAddress(at, true);
      count = pieceSize(at, bytes.length - done, host);
      if (host !== NOT_MEMORY) {
        if (this.frames.has(host, PageFlag.Code)) this.tell.codeWrite?.(host, count);
        this.tell.hostWrite?.(host, count);
        this.host.set(bytes.subarray(done, done + count), host);
        continue;
      }
      let value = 0;
      for (let index = 0; index < count; index++) value |= bytes[done + index] << (8 * index);
      this.writeRegister(at, count, value >>> 0);
    }
  }

  /** For 1, 2 or 4 aligned bytes that are not memory. */
  readRegister(address: number, size: number): number {
    const mapping = this.mappingAt(address);
    const value = mapping && 'read' in mapping.target ? mapping.target.read(address - mapping.base, size) : -1;
    this.tell.mmio?.('read', address, size, (value & (-1 >>> (32 - 8 * size))) >>> 0);
    return value;
  }

  writeRegister(address: number, size: number, value: number): void {
    this.tell.mmio?.('write', address, size, value);
    const mapping = this.mappingAt(address);
    if (mapping && 'write' in mapping.target) mapping.target.write(address - mapping.base, size, value);
  }

  /** A little-endian number of 1 to 6 bytes. */
  readNumber(address: number, size: number): number {
    const host = this.hostAddress(address, false);
    if (host !== NOT_MEMORY && (address & (PAGE_SIZE - 1)) + size <= PAGE_SIZE)
      return readLittleEndian(this.host, host, size);
    return readLittleEndian(this.read(address, size), 0, size);
  }

  /** Keeps as many of the value's low bytes as fit. */
  writeNumber(address: number, size: number, value: number | bigint): void {
    this.scalarView.setBigUint64(0, BigInt(value), true);
    this.write(address, this.scalar.subarray(0, size));
  }

  private locate(address: number, writing: boolean): number {
    const mapping = this.mappingAt(address);
    if (!mapping) return this.isRam(address, 1) ? this.frames.hostAddress(address) : NOT_MEMORY;
    const { target, base } = mapping;
    return 'host' in target && !(writing && target.readOnly) ? target.host + address - base : NOT_MEMORY;
  }

  /** From the start of a page. Those that have never been written are not touched. */
  private clear(start: number, end: number): void {
    for (let page = start; page < end; page += PAGE_SIZE) {
      if (!this.frames.has(page, PageFlag.Taken)) continue;
      this.frames.noteChange(page);
      this.host.fill(0, page, Math.min(end, page + PAGE_SIZE));
    }
  }

  private remap(mappings: Mapping[]): void {
    this.mappings = mappings;
    this.recent = undefined;
    this.tell.remap?.();
  }

  private isPlainRam(address: number): boolean {
    return address < VIDEO_WINDOW || (address >= MIB && this.isRam(address, 1));
  }

  private mappingAt(address: number): Mapping | undefined {
    if (this.isPlainRam(address)) return undefined;
    const { recent } = this;
    if (recent && address >= recent.base && address < recent.base + recent.size) return recent;
    const found = this.mappings.find(({ base, size }) => address >= base && address < base + size);
    if (found && !found.isOverlaid) this.recent = found;
    return found;
  }
}

/** Memory is moved up to the end of the page, and a device's registers in aligned pieces. */
function pieceSize(address: number, remaining: number, host: number): number {
  if (host !== NOT_MEMORY) return Math.min(remaining, PAGE_SIZE - (address & (PAGE_SIZE - 1)));
  if (remaining >= 4 && (address & 3) === 0) return 4;
  return remaining >= 2 && (address & 1) === 0 ? 2 : 1;
}
