// What Node's Buffer adds to Uint8Array, for code that runs without Node. A Buffer is welcome wherever bytes are taken,
// so copy with `new Uint8Array(bytes)`: a Buffer's `slice` shares its memory.

/** The parts, one after another. With `length`, the result is cut to it or filled up with zeros. */
export function concat(parts: readonly Uint8Array[], length?: number): Uint8Array {
  const bytes = new Uint8Array(length ?? parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    const fitting = at + part.length > bytes.length ? part.subarray(0, bytes.length - at) : part;
    bytes.set(fitting, at);
    at += fitting.length;
  }
  return bytes;
}

export function repeat(pattern: Uint8Array, count: number): Uint8Array {
  const bytes = concat([pattern], pattern.length * count);
  for (let done = pattern.length; done < bytes.length; done *= 2) bytes.copyWithin(done, 0, done);
  return bytes;
}

/** Exchanges the two bytes of each 16-bit word, in place. */
export function swapPairs(bytes: Uint8Array): Uint8Array {
  for (let at = 1; at < bytes.length; at += 2) [bytes[at - 1], bytes[at]] = [bytes[at], bytes[at - 1]];
  return bytes;
}

/** Orders as a dictionary does, for `sort`. */
export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  for (let at = 0; at < a.length && at < b.length; at++) if (a[at] !== b[at]) return a[at] - b[at];
  return a.length - b.length;
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && compareBytes(a, b) === 0;
}

/** Where `pattern`, which is not empty, next begins, or -1. */
export function indexOfBytes(bytes: Uint8Array, pattern: ArrayLike<number>, from = 0): number {
  for (let at = bytes.indexOf(pattern[0], from); at >= 0; at = bytes.indexOf(pattern[0], at + 1)) {
    let matched = 1;
    while (matched < pattern.length && bytes[at + matched] === pattern[matched]) matched++;
    if (matched === pattern.length) return at;
  }
  return -1;
}

// Unsigned integers of 1 to 6 bytes. For a size that is fixed, struct.ts has `u16.get(bytes, offset)` and its like.
// Each throws a RangeError for a place outside of the bytes, and for a value that does not fit.

export function readLittleEndian(bytes: Uint8Array, offset: number, size: number): number {
  checkPlace(bytes, offset, size);
  let value = 0;
  for (let at = offset + size - 1; at >= offset; at--) value = value * 256 + bytes[at];
  return value;
}

export function readBigEndian(bytes: Uint8Array, offset: number, size: number): number {
  checkPlace(bytes, offset, size);
  let value = 0;
  for (let at = offset; at < offset + size; at++) value = value * 256 + bytes[at];
  return value;
}

export function writeLittleEndian(bytes: Uint8Array, offset: number, size: number, value: number): void {
  checkPlace(bytes, offset, size);
  checkValue(value, size);
  for (let at = offset; at < offset + size; at++, value /= 256) bytes[at] = value;
}

export function writeBigEndian(bytes: Uint8Array, offset: number, size: number, value: number): void {
  checkPlace(bytes, offset, size);
  checkValue(value, size);
  for (let at = offset + size - 1; at >= offset; at--, value /= 256) bytes[at] = value;
}

export function checkPlace(bytes: Uint8Array, offset: number, size: number): void {
  if (offset >= 0 && offset + size <= bytes.length) return;
  throw new RangeError(`${size} bytes at offset ${offset} lie outside of the ${bytes.length} that there are.`);
}

const limits = Array.from({ length: 7 }, (_, size) => 256 ** size);

function checkValue(value: number, size: number): void {
  if (value < 0 || value >= limits[size]) throw new RangeError(`${value} does not fit into ${size} bytes.`);
}

const utf8Encoder = new TextEncoder();
const utf8Decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export function utf8Bytes(text: string): Uint8Array {
  return utf8Encoder.encode(text);
}

/** What is not UTF-8 becomes U+FFFD. A byte-order mark is kept. */
export function utf8Text(bytes: Uint8Array): string {
  return utf8Decoder.decode(bytes);
}

/** The low byte of each character. */
export function latin1Bytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** One character for each byte. TextDecoder's `latin1` is Windows-1252, which differs from 0x80 to 0x9f. */
export function latin1Text(bytes: Uint8Array): string {
  return textOfUnits(bytes);
}

/** Little-endian. */
export function utf16Bytes(text: string): Uint8Array {
  const bytes = new Uint8Array(2 * text.length);
  for (let at = 0; at < text.length; at++) writeLittleEndian(bytes, 2 * at, 2, text.charCodeAt(at));
  return bytes;
}

/** Little-endian. A lone surrogate is kept, and an odd last byte is dropped. */
export function utf16Text(bytes: Uint8Array): string {
  const units = new Uint16Array(bytes.length >> 1);
  for (let at = 0; at < units.length; at++) units[at] = bytes[2 * at] | (bytes[2 * at + 1] << 8);
  return textOfUnits(units);
}

/** The bytes that pairs of digits stand for, up to the first that is no such pair. */
export function hexBytes(digits: string): Uint8Array {
  return Uint8Array.from(digits.match(/[0-9a-f]{2}/giy) ?? [], (pair) => parseInt(pair, 16));
}

export function hexText(bytes: Uint8Array): string {
  return bytes.reduce((digits, byte) => digits + byte.toString(16).padStart(2, '0'), '');
}

/** A call's arguments must fit on the stack. */
const unitsPerCall = 8192;

function textOfUnits(units: Uint8Array | Uint16Array): string {
  if (units.length <= unitsPerCall) return Reflect.apply(String.fromCharCode, undefined, units);
  let text = '';
  for (let at = 0; at < units.length; at += unitsPerCall) text += textOfUnits(units.subarray(at, at + unitsPerCall));
  return text;
}
