import type { Random } from '../support/random';
import type { Trial } from './oracle';

/** Offsets in the area of FXSAVE and XSAVE. */
export const Saved = {
  control: 0,
  status: 2,
  tags: 4,
  opcode: 6,
  mxcsr: 24,
  mxcsrMask: 28,
  st: 32,
  xmm: 160,
  header: 512,
  ymmUpper: 576,
};

export type FloatBits = 32 | 64 | 80;

const EXPONENT_BITS = { 32: 8, 64: 11, 80: 15 };
const FRACTION_BITS = { 32: 23, 64: 52, 80: 63 };

/** Powers of two at which an integer or a narrower format ends. */
const LIMITS = [15, 23, 31, 52, 59, 63, 127, -126, -149, 1023, -1022, -1074];

/** The encoding of a number that is ordinary, or at or near some boundary; or of a NaN or the like. */
export function edgeFloat(random: Random, bits: FloatBits): bigint {
  const allOnes = 2 ** EXPONENT_BITS[bits] - 1;
  const bias = allOnes >> 1;
  const near = (field: number) => Math.max(0, Math.min(allOnes, field + random.below(3) - 1));
  const field = random.pick([
    0,
    allOnes,
    near(random.pick([1, allOnes - 1, bias >> 1, bias + (bias >> 1)])),
    near(bias + random.pick(LIMITS)),
    near(bias),
    near(bias),
    bias + random.below(140) - 70,
    random.below(allOnes),
  ]);
  return encode(random, bits, field, bits === 80 && random.below(30) === 0);
}

/** A normal number whose magnitude is a power of two from `lowest` to `highest`. */
export function floatWithin(random: Random, bits: FloatBits, lowest: number, highest: number): bigint {
  return encode(random, bits, 2 ** (EXPONENT_BITS[bits] - 1) - 1 + lowest + random.below(highest - lowest + 1), false);
}

function encode(random: Random, bits: FloatBits, field: number, wrongIntegerBit: boolean): bigint {
  const size = FRACTION_BITS[bits];
  const one = 1n << BigInt(random.below(size));
  const all = (1n << BigInt(size)) - 1n;
  const short = random.bits(4) << BigInt(size - 4);
  const fraction = random.pick([
    0n,
    0n,
    one,
    all,
    all - one + 1n,
    short,
    short | one,
    random.bits(size),
    random.bits(size),
  ]);
  const sign = random.bits(1) << BigInt(bits - 1);
  if (bits < 80) return sign | (BigInt(field) << BigInt(size)) | fraction;
  return sign | (BigInt(field) << 64n) | (BigInt(field > 0 !== wrongIntegerBit) << 63n) | fraction;
}

export function writeNumber(bytes: Buffer, at: number, bits: number, value: bigint): void {
  for (let byte = 0; byte < bits / 8; byte++) bytes[at + byte] = Number((value >> BigInt(8 * byte)) & 0xffn);
}

export function fill(bytes: Buffer, bits: number, value: () => bigint): void {
  for (let at = 0; at + bits / 8 <= bytes.length; at += bits / 8) writeNumber(bytes, at, bits, value());
}

/**
 * AMD's processors save the last instruction's address only while an exception is pending, and have more of MXCSR.
 * Any processor may or may not see that a component is in its initial state.
 */
export function hideVendorFields({ fxsave }: Trial): void {
  fxsave.fill(0, Saved.opcode, Saved.mxcsr).fill(0, Saved.mxcsrMask, Saved.st);
  if (fxsave.length > Saved.header) fxsave[Saved.header] = 0;
}
