import { type I32, i32, i64, ZERO } from '../../../../wasm/values';
import { doubleFrom } from '../../../../wasm/doubles';
import { Order } from '../../../float/arithmetic';
import { Rounding } from '../../../float/control-bits';
import { INTEGER_BIT } from '../../../float/float';
import { divideWide, multiplyHigh } from '../../../emitter/wide-arithmetic';
import { BIAS, Extended, SIGN } from '../extended';
import { rounding } from '../registers';
import { corrected, giveRounded, HALF, isInDoubt, shiftedFarRight, sticky, type Unrounded } from './rounding';
import type { Callee } from './shared-function';

const zero = (sign: I32) => new Extended(i64(0), sign);

export function add(callee: Callee, a: Extended, b: Extended): void {
  const { code, keep } = callee;
  requireTerm(callee, a, b);
  requireTerm(callee, b, a);
  const swaps = keep(isSmaller(a, b));
  const [large, small] = [a.unless(swaps, b).kept(code), b.unless(swaps, a).kept(code)];
  const term = shiftedFarRight(callee, small.significand, keep(large.exponent.sub(small.exponent).widen()));
  const exponent = keep(large.exponent);
  code.if(
    large.head.xor(small.head).and(SIGN),
    () => subtractMagnitudes(callee, large, term, exponent),
    () => addMagnitudes(callee, large, term, exponent),
  );
  giveRounded(callee, large.sign, exponent, term);
}

/** An infinite term is the sum. */
function requireTerm(callee: Callee, term: Extended, other: Extended): void {
  callee.requireNumber(term, () =>
    callee.code.if(term.isInfinite, () => {
      callee.requireNumber(other, () => callee.giveUpIf(other.head.eq(term.negated.head)));
      callee.giveExact(term);
    }),
  );
}

/** This and the next leave their result in the place of `term` and `exponent`. */
function addMagnitudes(callee: Callee, large: Extended, { whole, fraction }: Unrounded, exponent: I32): void {
  const { code, keep } = callee;
  code.rarely(large.significand.isZero(), () => callee.giveExact(large));
  const sum = keep(large.significand.add(whole));
  const carry = keep(sum.lt(whole));
  // A term that carries was shifted by less than 64 places, so the last bit of its fraction is 0.
  code.set(fraction, carry.select(sum.shl(63).or(fraction.shr(1)), fraction));
  code.set(whole, sum.shr(carry.widen()).or(INTEGER_BIT));
  code.set(exponent, exponent.add(carry));
}

function subtractMagnitudes(callee: Callee, large: Extended, { whole, fraction }: Unrounded, exponent: I32): void {
  const { code, keep } = callee;
  code.set(whole, large.significand.sub(whole).sub(fraction.ne(0).widen()));
  code.set(fraction, fraction.negate());
  code.rarely(whole.isZero(), () => {
    callee.require(fraction.isZero());
    callee.giveExact(zero(rounding.eq(Rounding.Down).mul(SIGN)));
  });
  const shift = keep(whole.leadingZeros());
  code.set(whole, whole.shl(shift).or(fraction.shr(1).shr(shift.xor(63))));
  code.set(fraction, fraction.shl(shift));
  code.set(exponent, exponent.sub(shift.low()));
}

export function multiply(callee: Callee, a: Extended, b: Extended): void {
  const { code, keep } = callee;
  const sign = keep(a.head.xor(b.head).and(SIGN));
  callee.requirePlain(a);
  callee.requirePlain(b);
  const [high, low] = [multiplyHigh(code, a.significand, b.significand, false), a.significand.mul(b.significand)].map(
    keep,
  );
  code.rarely(high.isZero(), () => callee.giveExact(zero(sign)));
  const shift = keep(high.shr(63).xor(1));
  const product = { whole: high.shl(shift).or(low.shr(63).and(shift)), fraction: low.shl(shift) };
  const exponent = a.exponent.add(b.exponent).sub(BIAS - 1);
  giveRounded(callee, sign, exponent.sub(shift.low()), product);
}

export function divide(callee: Callee, a: Extended, b: Extended): void {
  const { code, keep } = callee;
  const sign = keep(a.head.xor(b.head).and(SIGN));
  const [dividend, divisor] = [a.significand, b.significand];
  callee.require(b.isNormal);
  callee.requirePlain(a, () => callee.giveExact(zero(sign)));
  const shift = keep(dividend.ge(divisor).widen());
  const low = keep(dividend.and(shift).shl(63));
  const whole = keep(divideWide(code, keep(dividend.shr(shift)), low, divisor));
  const rest = keep(low.sub(whole.mul(divisor)));
  // A quotient never lies just half way between two numbers of 64 bits.
  const fraction = sticky(rest.gt(divisor.sub(rest)).select(i64(HALF), i64(0)), rest);
  const exponent = a.exponent.sub(b.exponent).add(BIAS - 1);
  giveRounded(callee, sign, exponent.add(shift.low()), { whole, fraction });
}

/** The host's doubles give 52 bits of the root, and one step of Newton's method from their exact residue 44 more. */
export function squareRoot(callee: Callee, value: Extended): void {
  /** The step is off by less than this, in its last place. */
  const DOUBT = 4;
  const { keep } = callee;
  callee.requirePlain(value, () => callee.giveExact(value));
  callee.giveUpIf(value.sign);
  // The radicand is the significand times 2 ** 39 or 2 ** 40, whichever leaves an even power of two.
  const isOdd = keep(
    value.head
      .and(1)
      .xor(BIAS & 1)
      .widen(),
  );
  const radicand = doubleFrom(value.significand.shr(i64(2).sub(isOdd))).mul(2 ** 41);
  const first = keep(radicand.sqrt().truncated());
  const residue = keep(value.significand.shl(isOdd.add(39)).sub(first.mul(first)));
  const step = keep(
    doubleFrom(residue)
      .mul(2 ** 43)
      .div(doubleFrom(first))
      .truncated(),
  );
  callee.giveUpIf(isInDoubt(step, DOUBT).and(residue.ne(0)));
  const root = corrected(callee, first.shl(12), step);
  giveRounded(callee, ZERO, value.head.add(BIAS).shr(1), root);
}

/** Returns an `Order`. */
export function compare(callee: Callee, a: Extended, b: Extended): void {
  callee.requireNumber(a);
  callee.requireNumber(b);
  const { code } = callee;
  const lessIf = (condition: I32) => condition.select(i32(Order.Less), i32(Order.Greater));
  code.if(a.significand.eq(b.significand), () =>
    code.if(a.head.eq(b.head).or(a.significand.isZero()), () => code.return(i32(Order.Equal))),
  );
  code.if(a.head.xor(b.head).and(SIGN), () => code.return(lessIf(a.sign)));
  code.return(lessIf(isSmaller(a, b).xor(a.sign.ne(0))));
}

/** Of the magnitudes. */
function isSmaller(a: Extended, b: Extended): I32 {
  return a.exponent.lt(b.exponent.add(a.significand.lt(b.significand)));
}
