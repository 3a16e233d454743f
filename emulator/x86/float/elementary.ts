import { Rounding } from './control-bits';
import { roundTo } from './environment';
import { difference, isBelow, product, quotient, sum } from './exact';
import { type Float, fromInteger, inUnits, magnitudeOf, negated, ONE, scaled, signedUnits } from './float';

// The elementary functions of finite numbers, good to about 110 bits. Each is an exact factor times a series near 1,
// summed in fixed point, so that small results are as precise as large ones.

const FRACTION_BITS = 128;
const FRACTION = BigInt(FRACTION_BITS);

/** A series takes anything smaller as this, so that its sum still shows on which side of 1 it lies. */
const NEGLIGIBLE = 1n << 16n;

const ratio = (numerator: bigint, denominator: bigint) => quotient(fromInteger(numerator), fromInteger(denominator));

/** Machin's formula. */
export const PI = difference(scaled(atanNearZero(ratio(1n, 5n)), 4), scaled(atanNearZero(ratio(1n, 239n)), 2));
export const LN_2 = lnOfOnePlus(ONE);
export const LOG2_E = quotient(ONE, LN_2);
export const LOG2_10 = log2(fromInteger(10n));
export const LOG10_2 = quotient(ONE, LOG2_10);

/** The x87 reduces angles by 66 bits of π, and its results show it (SDM volume 1, section 8.3.8). */
export const QUARTER_TURN = scaled(roundTo(PI, -64, Rounding.TowardZero).value, -1);

export function sine(angle: Float): Float {
  const turns = roundTo(quotient(angle, QUARTER_TURN), 0, Rounding.Nearest).value;
  const rest = difference(angle, product(turns, QUARTER_TURN));
  const quadrant = Number(signedUnits(turns, 0) & 3n);
  const z = negated(product(rest, rest));
  const value =
    quadrant & 1
      ? series(z, (n) => [1, 2 * n * (2 * n - 1)])
      : product(
          rest,
          series(z, (n) => [1, 2 * n * (2 * n + 1)]),
        );
  return quadrant & 2 ? negated(value) : value;
}

export function cosine(angle: Float): Float {
  return sine(sum(angle, QUARTER_TURN));
}

export function tangent(angle: Float): Float {
  return quotient(sine(angle), cosine(angle));
}

/** The angle of the point (x, y), both of them positive. */
export function arctangent(y: Float, x: Float): Float {
  if (isBelow(x, y)) return difference(scaled(PI, -1), arctangent(x, y));
  if (isBelow(scaled(y, 1), x)) return atanNearZero(quotient(y, x));
  return sum(scaled(PI, -2), atanNearZero(quotient(difference(y, x), sum(y, x))));
}

/** 2 ** x - 1, for x between -1 and 1. */
export function exp2MinusOne(x: Float): Float {
  const z = product(x, LN_2);
  return product(
    z,
    series(z, (n) => [1, n + 1]),
  );
}

/** Exact for a power of two. */
export function log2(x: Float): Float {
  // This leaves a factor between 2/3 and 4/3.
  const power = magnitudeOf(product(x, fromInteger(3n, -1)));
  return sum(fromInteger(BigInt(power)), log2OfOnePlus(difference(scaled(x, -power), ONE)));
}

/** For x between -1/2 and 1. */
export function log2OfOnePlus(x: Float): Float {
  return product(lnOfOnePlus(x), LOG2_E);
}

/** Twice the inverse hyperbolic tangent of x / (2 + x). */
function lnOfOnePlus(x: Float): Float {
  const s = quotient(x, sum(x, scaled(ONE, 1)));
  return product(scaled(s, 1), series(product(s, s), oddReciprocals));
}

function atanNearZero(x: Float): Float {
  return product(x, series(negated(product(x, x)), oddReciprocals));
}

function oddReciprocals(n: number): [number, number] {
  return [2 * n - 1, 2 * n + 1];
}

/** The power series in `z` that starts with 1. `step` gives each coefficient as a fraction of the one before. */
function series(z: Float, step: (n: number) => [numerator: number, denominator: number]): Float {
  const units = inUnits(z, -FRACTION_BITS);
  const size = units < NEGLIGIBLE ? NEGLIGIBLE : units;
  let total = 0n;
  for (let n = 1, term = 1n << FRACTION; term !== 0n; n++) {
    const [numerator, denominator] = step(n);
    total += z.negative && n % 2 === 0 ? -term : term;
    term = (((term * size) >> FRACTION) * BigInt(numerator)) / BigInt(denominator);
  }
  return fromInteger(total, -FRACTION_BITS);
}
