import { alignUp } from '../../../formats/struct';
import type { PhysicalMemory } from '../../core/physical-memory';
import { ROM } from './memory-map';

export const ROM_SEGMENT = ROM.base >> 4;

/** The BIOS's segment, which is filled from its start. */
export class Rom {
  readonly bytes: Uint8Array;
  private end = 0;

  constructor(memory: PhysicalMemory) {
    const rom = memory.allocate(ROM.size, { readOnly: true });
    this.bytes = rom.writable(0, ROM.size);
    memory.map(ROM.base, ROM.size, rom, { name: 'BIOS ROM' });
    memory.map(ROM.alias, ROM.size, rom, { name: 'BIOS ROM' });
  }

  /** The physical address of what is added next, a multiple of 16. */
  get next(): number {
    return ROM.base + this.end;
  }

  /** Returns the offset in the segment. */
  add(bytes: ArrayLike<number>): number {
    const offset = this.end;
    this.bytes.set(bytes, offset);
    this.end = alignUp(offset + bytes.length, 16);
    return offset;
  }
}

/** An offset in the ROM as segment and offset in 32 bits. */
export function farPointer(offset: number): number {
  return ROM_SEGMENT * 0x1_0000 + offset;
}

export function linearOf(pointer: number): number {
  return 16 * (pointer >>> 16) + (pointer & 0xffff);
}
