import { doubleFrom, f64 } from '../../../../wasm/doubles';
import type { FunctionBuilder } from '../../../../wasm/function-builder';
import { type I32, i32 } from '../../../../wasm/values';
import { Rounding } from '../../../float/control-bits';
import { LN_2, LOG2_E, PI, QUARTER_TURN } from '../../../float/elementary';
import { roundTo } from '../../../float/environment';
import { difference, quotient } from '../../../float/exact';
import { fromInteger, ONE, scaled } from '../../../float/float';
import { BIAS, Extended } from '../extended';
import { DoubleDouble, toNumber } from './double-double';
import type { Callee } from './shared-function';

// Estimates of the functions in float/elementary.ts. One is used only where all values near it round alike, so the
// results are those of the routines, which get about one argument in 4000.

const GOOD_BITS = 78;

/** A series ends with terms of this size, and those below `SMALL` need no more than doubles. */
const NEGLIGIBLE = 2 ** -(GOOD_BITS + 4);
const SMALL = 2 ** -(GOOD_BITS + 4 - 52);

/** Of the angle plus some quarter turns, which the second value carries as its head. */
export function sine(callee: Callee, angle: Extended, { head: quarterTurns }: Extended): void {
  const { code } = callee;
  const { rest, turns } = reduced(callee, angle);
  const quadrant = code.keep(turns.add(quarterTurns));
  const finish = (value: DoubleDouble) => give(callee, value.unless(quadrant.and(2), value.negated));
  code.if(quadrant.and(1), () => finish(cosineNearZero(code, rest)));
  finish(sineNearZero(code, rest));
}

export function tangent(callee: Callee, angle: Extended): void {
  const { rest, turns } = reduced(callee, angle);
  const [sin, cos] = [sineNearZero(callee.code, rest), cosineNearZero(callee.code, rest)];
  give(callee, sin.unless(turns.and(1), cos.negated).over(cos.unless(turns.and(1), sin)));
}

/** The angle of the point (x, y). */
export function arctangent(callee: Callee, x: Extended, y: Extended): void {
  const TAN_OF_SIXTEENTH_TURN = Math.SQRT2 - 1;
  const { code, keep } = callee;
  const piTimes = (power: number) => DoubleDouble.constant(code, scaled(PI, power));
  const [width, height] = [x, y].map((side) => DoubleDouble.from(callee, side.absolute));
  const isSteep = keep(width.high.lt(height.high));
  const [long, short] = [width.unless(isSteep, height), height.unless(isSteep, width)];
  const isNearDiagonal = keep(long.high.mul(TAN_OF_SIXTEENTH_TURN).lt(short.high));
  const slope = short
    .unless(isNearDiagonal, short.plus(long.negated))
    .over(long.unless(isNearDiagonal, long.plus(short)));
  let angle = slope.times(series(code, slope.times(slope).negated, TAN_OF_SIXTEENTH_TURN ** 2, oddNumber));
  angle = angle.unless(isNearDiagonal, piTimes(-2).plusSmaller(angle));
  angle = angle.unless(isSteep, piTimes(-1).plusSmaller(angle.negated));
  angle = angle.unless(x.sign, piTimes(0).plusSmaller(angle.negated));
  give(callee, angle.unless(y.sign, angle.negated));
}

export function exp2MinusOne(callee: Callee, x: Extended): void {
  const { code } = callee;
  callee.require(x.exponent.lt(BIAS));
  const z = DoubleDouble.from(callee, x).times(DoubleDouble.constant(code, LN_2));
  give(callee, z.times(series(code, z, Math.LN2, (n) => factorial(n + 1))));
}

export function timesLog2(callee: Callee, x: Extended, y: Extended): void {
  const { code, keep } = callee;
  callee.require(x.isNormal.and(x.sign.isZero()));
  // This leaves a factor between the square roots of 1/2 and 2.
  const isLarge = keep(x.significand.gt(BigInt(Math.SQRT2 * 2 ** 63)));
  const factor = DoubleDouble.from(callee, new Extended(x.significand, i32(BIAS).sub(isLarge)));
  const power = new DoubleDouble(code, doubleFrom(x.exponent.add(isLarge).widen().sub(BIAS)));
  const excess = DoubleDouble.sum(code, factor.high.sub(1), factor.low);
  give(callee, power.plus(log2OfOnePlus(code, excess)).times(DoubleDouble.from(callee, y)));
}

export function timesLog2OfOnePlus(callee: Callee, x: Extended, y: Extended): void {
  const excess = DoubleDouble.from(callee, x);
  callee.require(excess.high.abs().lt(1 - Math.SQRT1_2));
  give(callee, log2OfOnePlus(callee.code, excess).times(DoubleDouble.from(callee, y)));
}

function give(callee: Callee, estimate: DoubleDouble): void {
  callee.give(estimate.toExtended(callee, GOOD_BITS));
}

/** Takes the nearest number of quarter turns from an angle. That is exact, as each factor and difference fits a double. */
function reduced(callee: Callee, angle: Extended): { rest: DoubleDouble; turns: I32 } {
  const { code, keep } = callee;
  callee.require(angle.exponent.lt(BIAS + 28));
  const { high, low } = DoubleDouble.from(callee, angle);
  const turns = keep(high.mul(2 / Math.PI).nearest());
  const [coarse, fine] = [-21, -43].map((exponent) => roundTo(QUARTER_TURN, exponent, Rounding.TowardZero).value);
  const parts = [coarse, difference(fine, coarse), difference(QUARTER_TURN, fine)];
  const [first, second, third] = parts.map((part) => turns.mul(toNumber(part)));
  return {
    rest: DoubleDouble.sum(code, high.sub(first).sub(second), low.sub(third)),
    turns: keep(turns.truncated().low()),
  };
}

function sineNearZero(code: FunctionBuilder, x: DoubleDouble): DoubleDouble {
  return x.times(series(code, x.times(x).negated, (Math.PI / 4) ** 2, (n) => factorial(2 * n + 1)));
}

function cosineNearZero(code: FunctionBuilder, x: DoubleDouble): DoubleDouble {
  return series(code, x.times(x).negated, (Math.PI / 4) ** 2, (n) => factorial(2 * n));
}

/** For 1 + x between the square roots of 1/2 and 2. */
function log2OfOnePlus(code: FunctionBuilder, x: DoubleDouble): DoubleDouble {
  const s = x.over(new DoubleDouble(code, f64(2)).plusSmaller(x));
  const factor = s.times(DoubleDouble.constant(code, scaled(LOG2_E, 1)));
  return factor.times(series(code, s.times(s), (3 - 2 * Math.SQRT2) ** 2, oddNumber));
}

/** The sum of z ** n / divisor(n), by Horner's rule, for a `z` of at most `largest`. */
function series(code: FunctionBuilder, z: DoubleDouble, largest: number, divisor: (n: number) => bigint): DoubleDouble {
  const size = (n: number) => largest ** n / Number(divisor(n));
  let n = 0;
  while (size(n + 1) > NEGLIGIBLE) n++;
  let tail = f64(0);
  for (; size(n) < SMALL; n--) tail = tail.mul(z.high).add(1 / Number(divisor(n)));
  let total = new DoubleDouble(code, tail);
  for (; n >= 0; n--)
    total = DoubleDouble.constant(code, quotient(ONE, fromInteger(divisor(n)))).plusSmaller(total.times(z));
  return total;
}

function oddNumber(n: number): bigint {
  return BigInt(2 * n + 1);
}

function factorial(n: number): bigint {
  return n === 0 ? 1n : BigInt(n) * factorial(n - 1);
}
