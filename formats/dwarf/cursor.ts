import { utf8Text } from '../bytes';
import { checkRange } from '../byte-source';
import { OsdevError } from '../../messages/osdev-error';

const DWARF64 = 0xffff_ffff;
const MAX_LEB_BITS = 128n;

/** Reads DWARF's encodings one after another (DWARF 5, chapter 7). Past the end it throws an OsdevError. */
export class Cursor {
  constructor(
    private readonly bytes: Uint8Array,
    public at = 0,
  ) {}

  get isAtEnd(): boolean {
    return this.at >= this.bytes.length;
  }

  take(size: number): Uint8Array {
    checkRange({ size: this.bytes.length }, this.at, size);
    return this.bytes.subarray(this.at, (this.at += size));
  }

  byte(): number {
    checkRange({ size: this.bytes.length }, this.at, 1);
    return this.bytes[this.at++];
  }

  big(size: number): bigint {
    if (size > 8) throw damaged(`it has a number of ${size} bytes`);
    return this.take(size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  number(size: number): number {
    return Number(this.big(size));
  }

  leb({ signed = false } = {}): bigint {
    for (let value = 0n, bits = 0n; bits < MAX_LEB_BITS;) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << bits;
      bits += 7n;
      if (byte < 0x80) return signed ? BigInt.asIntN(Number(bits), value) : value;
    }
    throw damaged('a number has no end');
  }

  /** An unsigned LEB128 number that counts or indexes something. */
  count(): number {
    return Number(this.leb());
  }

  string(): string {
    const end = this.bytes.indexOf(0, this.at);
    if (end < 0) throw damaged('a string has no end');
    return utf8Text(this.take(end + 1 - this.at)).slice(0, -1);
  }

  /** The length that begins a unit, which also tells the size of its offsets. */
  unitLength(): { end: number; offsetSize: number } {
    const first = this.number(4);
    const length = first === DWARF64 ? this.number(8) : first;
    checkRange({ size: this.bytes.length }, this.at, length);
    return { end: this.at + length, offsetSize: first === DWARF64 ? 8 : 4 };
  }
}

export function damaged(reason: string): OsdevError {
  return new OsdevError(`The debug information is damaged: ${reason}.`);
}
