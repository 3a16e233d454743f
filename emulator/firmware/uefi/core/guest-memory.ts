import { utf16Bytes } from '../../../../formats/bytes';
import { guid } from '../../../../formats/gpt';
import { type Field, size64, u16, u32 } from '../../../../formats/struct';
import { Access } from '../../../x86/architecture';
import type { Cpu } from '../../../x86/cpu';
import { PAGE_SIZE } from '../../../core/layout';
import type { PhysicalMemory } from '../../../core/physical-memory';
import { FirmwareCrash } from './status';

/**
 * A number is a physical address, which is all that boot services know. A bigint is a virtual one, as runtime services
 * get them from an operating system with page tables of its own.
 */
export type GuestAddress = number | bigint;

export const POINTER_SIZE = 8;
const MAX_STRING_LENGTH = 1 << 20;

export function encodeString(text: string): Uint8Array {
  return utf16Bytes(`${text}\0`);
}

export function encodeArray<T>(field: Field<T>, values: readonly T[]): Uint8Array {
  const bytes = new Uint8Array(field.size * values.length);
  values.forEach((value, index) => field.set(bytes, index * field.size, value));
  return bytes;
}

/** The guest's memory, as its pointers name it. */
export class GuestMemory {
  constructor(
    private readonly physical: PhysicalMemory,
    private readonly processor: () => Cpu,
  ) {}

  read(address: GuestAddress, length: number): Uint8Array {
    this.check(address, length);
    const bytes = new Uint8Array(length);
    this.eachPiece(address, bytes, Access.Read, (at, piece) => this.physical.readInto(at, piece));
    return bytes;
  }

  write(address: GuestAddress, bytes: Uint8Array): void {
    this.check(address, bytes.length);
    this.eachPiece(address, bytes, Access.Write, (at, piece) => this.physical.write(at, piece));
  }

  fill(address: number, length: number, value: number): void {
    this.check(address, length);
    this.write(address, new Uint8Array(length).fill(value));
  }

  get<T>(field: { size: number; get(bytes: Uint8Array, offset: number): T }, address: GuestAddress): T {
    return field.get(this.read(address, field.size), 0);
  }

  /** Of a structure, changes only the fields that are given. A null pointer is an optional result, and gets nothing. */
  set<T>(field: Field<T>, address: GuestAddress, value: T): void {
    if (!address) return;
    const bytes = this.read(address, field.size);
    field.set(bytes, 0, value);
    this.write(address, bytes);
  }

  /** A pointer or a UINTN. */
  word(address: GuestAddress): number {
    return this.get(size64, address);
  }

  setWord(address: GuestAddress, value: number): void {
    this.set(size64, address, value);
  }

  setU32(address: GuestAddress, value: number): void {
    this.set(u32, address, value);
  }

  /** Empty for a null pointer. */
  guid(address: GuestAddress): string {
    return address ? this.get(guid, address) : '';
  }

  /** UCS-2, up to its terminator. */
  string(address: GuestAddress): string {
    let text = '';
    while (text.length < MAX_STRING_LENGTH) {
      const at = typeof address === 'bigint' ? address + BigInt(2 * text.length) : address + 2 * text.length;
      const unit = u16.get(this.read(at, 2), 0);
      if (unit === 0) return text;
      text += String.fromCharCode(unit);
    }
    throw new FirmwareCrash(`the string at 0x${address.toString(16)} has no end`);
  }

  /** The usual way to return data: the size goes both ways, and the data only if it fits. */
  offer(sizePointer: GuestAddress, buffer: GuestAddress, bytes: Uint8Array): boolean {
    const fits = bytes.length <= this.word(sizePointer);
    this.setWord(sizePointer, bytes.length);
    if (fits) this.write(buffer, bytes);
    return fits;
  }

  check(address: GuestAddress, length: number): void {
    if (length <= this.physical.lowRamEnd && (typeof address === 'bigint' || address < 2 ** 48)) return;
    throw new FirmwareCrash(`there is no memory for ${length} bytes at 0x${address.toString(16)}`);
  }

  private eachPiece(
    address: GuestAddress,
    bytes: Uint8Array,
    access: Access,
    move: (at: number, piece: Uint8Array) => void,
  ) {
    if (typeof address === 'number') return move(address, bytes);
    for (let done = 0, count; done < bytes.length; done += count) {
      const at = this.processor().mmu.physicalAddress(BigInt.asUintN(64, address + BigInt(done)), access);
      count = PAGE_SIZE - (at % PAGE_SIZE);
      move(at, bytes.subarray(done, done + count));
    }
  }
}
