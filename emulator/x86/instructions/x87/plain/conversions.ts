import { type I32, i32, type I64, i64, ZERO } from '../../../../wasm/values';
import { INTEGER_BIT } from '../../../float/float';
import type { Format } from '../../../float/formats';
import { BIAS, EXPONENT, Extended, isNormalExponent, SIGN } from '../extended';
import { rounding } from '../registers';
import type { Attempt } from './attempt';
import { grows, normalized, shiftedFarRight, shiftedRight } from './rounding';
import type { Callee } from './shared-function';

/** The biased exponent of a number whose last bit is worth 1. */
const INTEGRAL = BIAS + 63;

/** The exponent field of a format's infinities and NaNs. */
const allOnes = ({ maxExponent }: Format) => 2 * maxExponent + 1;

/** From a kept encoding. */
export function fromReal(attempt: Attempt, format: Format, encoding: I64): Extended {
  const { code, keep } = attempt;
  const { bits, precision, maxExponent } = format;
  const field = keep(
    encoding
      .shr(precision - 1)
      .low()
      .and(allOnes(format)),
  );
  const sign = encoding
    .shr(bits - 16)
    .low()
    .and(SIGN);
  const value = new Extended(encoding.shl(64 - precision).or(INTEGER_BIT), field.add(BIAS - maxExponent).or(sign)).kept(
    code,
  );
  code.rarely(isNormalExponent(field, allOnes(format)).isZero(), () => {
    // With no fraction, it is a zero or an infinity.
    attempt.require(encoding.shl(65 - precision).isZero());
    code.set(value.significand, field.select(i64(INTEGER_BIT), i64(0)));
    code.set(value.head, field.select(i32(EXPONENT), ZERO).or(sign));
  });
  return value;
}

/** From a signed integer of 64 bits. */
export function fromInteger(attempt: Attempt, integer: I64): Extended {
  const value = attempt.keep(integer);
  const sign = value.shr(48).low().and(SIGN);
  return normalized(attempt, sign, i32(INTEGRAL), attempt.keep(withSign(value, sign)));
}

export const storeReal = (format: Format) => (callee: Callee, value: Extended) => {
  const { code, keep } = callee;
  const { bits, precision, maxExponent } = format;
  const store = (magnitude: I64) => {
    code.store(bits, callee.destination, 0, magnitude.or(value.sign.widen().shl(bits - 16)));
    code.return(ZERO);
  };
  callee.requireNumber(value, () => {
    callee.setC1(ZERO);
    store(
      value.exponent
        .and(allOnes(format))
        .widen()
        .shl(precision - 1),
    );
  });
  const exact = shiftedRight(callee, value.significand, i64(64 - precision));
  const grew = grows(callee, exact, value.sign, rounding);
  const field = keep(value.exponent.sub(BIAS - maxExponent));
  // The largest exponent is left out, since rounding may carry into the next.
  callee.require(isNormalExponent(field, allOnes(format) - 1));
  callee.reportRounding(exact.fraction.ne(0), grew);
  // The leading bit adds 1 to the exponent.
  store(
    field
      .sub(1)
      .widen()
      .shl(precision - 1)
      .add(exact.whole)
      .add(grew.widen()),
  );
};

/** The second value carries only a `Rounding`, as its head. */
export const storeInteger =
  (bits: number) =>
  (callee: Callee, value: Extended, { head: mode }: Extended) => {
    const { magnitude, isInexact, grew } = toWhole(callee, value, mode);
    callee.giveUpIf(magnitude.shr(bits - 1).ne(0));
    callee.reportRounding(isInexact, grew);
    callee.code.store(bits, callee.destination, 0, withSign(magnitude, value.sign));
    callee.code.return(ZERO);
  };

export function roundToIntegral(callee: Callee, value: Extended): void {
  callee.code.rarely(value.exponent.ge(INTEGRAL).and(value.isNormal), () => callee.giveExact(value));
  const { magnitude, isInexact, grew } = toWhole(callee, value, rounding);
  callee.reportRounding(isInexact, grew);
  callee.give(normalized(callee, value.sign, i32(INTEGRAL), magnitude));
}

/** Rounds a value below 2 ** 63 to an integer. */
export function toWhole(attempt: Attempt, value: Extended, mode: I32): { magnitude: I64; isInexact: I32; grew: I32 } {
  const { keep } = attempt;
  attempt.requirePlain(value);
  attempt.require(value.exponent.lt(INTEGRAL));
  const exact = shiftedFarRight(attempt, value.significand, keep(i32(INTEGRAL).sub(value.exponent).widen()));
  const grew = grows(attempt, exact, value.sign, mode);
  return { magnitude: keep(exact.whole.add(grew.widen())), isInexact: exact.fraction.ne(0), grew };
}

export function withSign(value: I64, sign: I32): I64 {
  return sign.select(value.negate(), value);
}
