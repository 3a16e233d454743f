import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as kit from './bytes';
import { i32, u16, u32, u64 } from './struct';

const someBytes = fc.uint8Array({ maxLength: 40 });
const alikeBytes = fc.uint8Array({ max: 1, maxLength: 6 });
const someText = fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units));
function same(ours: Uint8Array, nodes: Buffer): void {
  expect([...ours]).toEqual([...nodes]);
}

describe('agrees with Node’s Buffer', () => {
  it('in joining, repeating and swapping', () => {
    fc.assert(
      fc.property(fc.array(someBytes, { minLength: 1 }), fc.nat(99), (parts, length) => {
        same(kit.concat(parts), Buffer.concat(parts));
        same(kit.concat(parts, length), Buffer.concat(parts, length));
        same(kit.repeat(parts[0], length), Buffer.concat(Array(length).fill(parts[0])));
        same(kit.swapPairs(kit.concat(parts, 2 * length)), Buffer.concat(parts, 2 * length).swap16());
      }),
    );
  });

  it('in comparing and searching', () => {
    fc.assert(
      fc.property(alikeBytes, alikeBytes, fc.nat(3), (a, b, from) => {
        expect(Math.sign(kit.compareBytes(a, b))).toBe(Buffer.compare(a, b));
        expect(kit.sameBytes(a, b)).toBe(Buffer.from(a).equals(b));
        if (b.length > 0) expect(kit.indexOfBytes(a, b, from)).toBe(Buffer.from(a).indexOf(b, from));
      }),
      { numRuns: 1000 },
    );
  });

  it('in integers', () => {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 9, maxLength: 9 }), fc.integer({ min: 1, max: 6 }), (bytes, size) => {
        const nodes = Buffer.from(bytes);
        const copies = <T>(length: number, value: T, write: (to: Uint8Array, value: T) => void) => {
          const to = new Uint8Array(9);
          write(to, value);
          same(to, Buffer.alloc(9).fill(nodes.subarray(1), 1, 1 + length));
          return value;
        };
        const little = kit.readLittleEndian(bytes, 1, size);
        const big = kit.readBigEndian(bytes, 1, size);
        expect(copies(size, little, (to, it) => kit.writeLittleEndian(to, 1, size, it))).toBe(
          nodes.readUIntLE(1, size),
        );
        expect(copies(size, big, (to, it) => kit.writeBigEndian(to, 1, size, it))).toBe(nodes.readUIntBE(1, size));
        expect(copies(2, u16.get(bytes, 1), (to, it) => u16.set(to, 1, it))).toBe(nodes.readUInt16LE(1));
        expect(copies(4, u32.get(bytes, 1), (to, it) => u32.set(to, 1, it))).toBe(nodes.readUInt32LE(1));
        expect(copies(4, i32.get(bytes, 1), (to, it) => i32.set(to, 1, it))).toBe(nodes.readInt32LE(1));
        expect(copies(8, u64.get(bytes, 1), (to, it) => u64.set(to, 1, it))).toBe(nodes.readBigUInt64LE(1));
      }),
    );
  });

  it.each([
    ['utf8', kit.utf8Bytes, kit.utf8Text],
    ['latin1', kit.latin1Bytes, kit.latin1Text],
    ['utf16le', kit.utf16Bytes, kit.utf16Text],
    ['hex', kit.hexBytes, kit.hexText],
  ] as const)('in %s', (encoding, bytesOf, textOf) => {
    const texts = encoding === 'hex' ? fc.stringMatching(/^[0-9a-gA-F]*$/) : someText;
    const examples: [Uint8Array][] = [[Uint8Array.of(0xef, 0xbb, 0xbf, 0x41)], [new Uint8Array(300_001).fill(0x99)]];
    fc.assert(fc.property(texts, (text) => same(bytesOf(text), Buffer.from(text, encoding))));
    fc.assert(
      fc.property(someBytes, (bytes: Uint8Array) => textOf(bytes) === Buffer.from(bytes).toString(encoding)),
      { examples },
    );
  });
});

it('refuses a place outside of the bytes, and a value that does not fit', () => {
  const bytes = new Uint8Array(8);
  expect(() => u32.get(bytes, 5)).toThrow(RangeError);
  expect(() => u64.set(bytes, 1, 1n)).toThrow(RangeError);
  expect(() => i32.set(bytes, -1, 0)).toThrow(RangeError);
  expect(() => u16.set(bytes, 0, 0x1_0000)).toThrow(RangeError);
  expect(() => u32.set(bytes, 0, -1)).toThrow(RangeError);
  expect(() => u64.set(bytes, 0, -1n)).toThrow(RangeError);
  expect(() => u64.set(bytes, 0, 1n << 64n)).toThrow(RangeError);
  expect(() => kit.readBigEndian(bytes, 7, 2)).toThrow(RangeError);
  expect(bytes).toEqual(new Uint8Array(8));
});
