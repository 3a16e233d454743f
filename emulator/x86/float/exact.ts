import { bitLength, finite, type Float, fromInteger, Kind, magnitudeOf, negated, signedUnits } from './float';

// Arithmetic on finite numbers and zeros, without rounding. A quotient or a root that does not end is cut short and
// given a last bit of 1, so that it rounds as the true value would.

const SIGNIFICANT_BITS = 128;

/** A term that lies further below the other's last bit is moved up to here, which no rounding can tell. */
const FAR_BELOW = 2 * SIGNIFICANT_BITS;

export function sum(a: Float, b: Float): Float {
  if (b.kind === Kind.Zero) return a;
  if (a.kind === Kind.Zero) return b;
  if (a.exponent < b.exponent) return sum(b, a);
  const floor = a.exponent - FAR_BELOW;
  const finer = b.exponent < floor && magnitudeOf(b) < floor ? finite(b.negative, 1n, floor) : b;
  return fromInteger(signedUnits(a, finer.exponent) + signedUnits(finer, finer.exponent), finer.exponent);
}

export function difference(a: Float, b: Float): Float {
  return sum(a, negated(b));
}

export function product(a: Float, b: Float): Float {
  return finite(a.negative !== b.negative, a.significand * b.significand, a.exponent + b.exponent);
}

export function quotient(a: Float, b: Float): Float {
  const shift = Math.max(0, SIGNIFICANT_BITS + bitLength(b.significand) - bitLength(a.significand));
  const dividend = a.significand << BigInt(shift);
  const whole = dividend / b.significand;
  const significand = whole * b.significand === dividend ? whole : whole | 1n;
  return finite(a.negative !== b.negative, significand, a.exponent - shift - b.exponent);
}

/** Of a positive number, by Newton's method from above. */
export function root({ significand, exponent }: Float): Float {
  const shift = 2 * SIGNIFICANT_BITS + (exponent & 1);
  const square = significand << BigInt(shift);
  let whole = BigInt(Math.ceil(Math.sqrt(Number(square)) * (1 + 2 ** -40)));
  for (let next; (next = (whole + square / whole) >> 1n) < whole;) whole = next;
  return finite(false, whole * whole === square ? whole : whole | 1n, (exponent - shift) / 2);
}

export function isBelow(a: Float, b: Float): boolean {
  const { kind, negative } = difference(a, b);
  return negative && kind !== Kind.Zero;
}
