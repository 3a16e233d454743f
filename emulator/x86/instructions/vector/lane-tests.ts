import { i32 } from '../../../wasm/values';
import { Lanes } from '../../../wasm/vector-opcodes';
import { repeated, type V128, ZEROS } from '../../../wasm/vectors';
import { type Float, fromInteger, infinity } from '../../float/float';
import type { Format } from '../../float/formats';

// Tests of floating-point lanes, which give masks. They evaluate their operands more than once.

export function constant(format: Format, value: Float): V128 {
  return repeated(format.bits, format.encode(value));
}

export function isZero({ bits }: Format, value: V128): V128 {
  return value.floats('eq', bits, ZEROS);
}

export function isNan({ bits }: Format, value: V128): V128 {
  return value.floats('ne', bits, value);
}

/** Whether the magnitude is less than 2 ** `power`, as that of a NaN is not. */
export function isBelowPower(format: Format, value: V128, power: number): V128 {
  const limit = power > format.maxExponent ? infinity(false) : fromInteger(1n, power);
  return value.floats('abs', format.bits).floats('lt', format.bits, constant(format, limit));
}

export function isDenormal(format: Format, value: V128): V128 {
  return isBelowPower(format, value, format.minExponent).andNot(isZero(format, value));
}

export function isNanOrDenormal(format: Format, value: V128): V128 {
  return isNan(format, value).or(isDenormal(format, value));
}

/** Whether a result is no number, or may have overflowed or underflowed in `range`. A true zero has not. */
export function isExtreme(format: Format, result: V128, isTrueZero: V128, range = format): V128 {
  const isTiny = isBelowPower(format, result, range.minExponent + 1).andNot(isTrueZero);
  return isTiny.or(isBelowPower(format, result, range.maxExponent + 1).invert());
}

/** What the last bit that is set in a significand is worth, with the number's sign. */
export function lastBit({ bits, precision }: Format, value: V128): V128 {
  const isPowerOfTwo = value.integers(Lanes.Shl, bits, i32(bits - precision + 1)).eq(bits, ZEROS);
  const without = value.and(value.integers(Lanes.Add, bits, ZEROS.invert())).andNot(isPowerOfTwo);
  return value.floats('sub', bits, without);
}
