import { type I32, i32, type I64, i64, ZERO } from '../../../../wasm/values';
import { Rounding, X87Control } from '../../../float/control-bits';
import { INTEGER_BIT } from '../../../float/float';
import { DOUBLE, SINGLE } from '../../../float/formats';
import { Extended, isNormalExponent } from '../extended';
import { control, rounding } from '../registers';
import type { Attempt } from './attempt';
import type { Callee } from './shared-function';

/** A magnitude on its way to being rounded. */
export interface Unrounded {
  readonly whole: I64;
  /** The bits that are to go, from the top bit on. Any below these count as a last bit of 1. */
  readonly fraction: I64;
}

export const HALF = INTEGER_BIT;

/** Whether the magnitude is rounded up. */
export function grows({ keep }: Attempt, { whole, fraction }: Unrounded, sign: I32, mode: I32): I32 {
  const isAwayFromZero = mode.eq(sign.select(i32(Rounding.Down), i32(Rounding.Up)));
  return keep(mode.isZero().usually(fraction.or(whole.and(1)).gt(HALF), isAwayFromZero.and(fraction.ne(0))));
}

/** Moves the point to the left by 0 to 63 places. */
export function shiftedRight({ keep }: Attempt, value: I64, places: I64): Unrounded {
  return { whole: keep(value.shr(places)), fraction: keep(value.shl(1).shl(places.xor(63))) };
}

/** The same by any number of places. */
export function shiftedFarRight(attempt: Attempt, value: I64, places: I64): Unrounded {
  const { code, keep } = attempt;
  const { whole, fraction } = shiftedRight(attempt, value, places);
  code.rarely(places.gt(63), () => {
    const further = shiftedRight(attempt, value, keep(places.gt(127).select(i64(63), places.sub(64))));
    code.set(whole, i64(0));
    code.set(fraction, sticky(further.whole, further.fraction));
  });
  return { whole, fraction };
}

/** Lets the last bit of `value` stand for bits that are lost. */
export function sticky(value: I64, lost: I64): I64 {
  return value.or(lost.ne(0).widen());
}

/** Gives a result whose `whole` has its top bit set, rounded to the precision that the control word asks for. */
export function giveRounded(callee: Callee, sign: I32, exponent: I32, { whole, fraction }: Unrounded): void {
  const { code, keep } = callee;
  const exact = { whole: keep(whole), fraction: keep(fraction) };
  // The field is 0 for singles and 2 for doubles.
  code.rarely(control.and(1 << X87Control.PrecisionShift).isZero(), () => {
    const isDouble = control.and(2 << X87Control.PrecisionShift);
    const dropped = keep(isDouble.select(i64(64 - DOUBLE.precision), i64(64 - SINGLE.precision)));
    const narrow = shiftedRight(callee, exact.whole, dropped);
    callee.give(
      rounded(callee, sign, exponent, { ...narrow, fraction: keep(sticky(narrow.fraction, exact.fraction)) }, dropped),
    );
  });
  callee.give(rounded(callee, sign, exponent, exact));
}

/** Rounds a result of 64 bits less `dropped`, and reports that. */
export function rounded(attempt: Attempt, sign: I32, exponent: I32, exact: Unrounded, dropped = i64(0)): Extended {
  const { code, keep } = attempt;
  const grew = grows(attempt, exact, sign, rounding);
  const [significand, field] = [keep(exact.whole.add(grew.widen()).shl(dropped)), keep(exponent)];
  code.rarely(significand.isZero(), () => {
    code.set(significand, i64(INTEGER_BIT));
    code.set(field, field.add(1));
  });
  attempt.require(isNormalExponent(field));
  attempt.reportRounding(exact.fraction.ne(0), grew);
  return new Extended(significand, keep(field.or(sign)));
}

/** An estimate, made of a first one and a signed correction in units of 2 ** -32. */
export function corrected({ keep }: Attempt, first: I64, correction: I64): Unrounded {
  return { whole: keep(first.add(correction.shrSigned(32))), fraction: keep(correction.shl(32)) };
}

/** Whether an error of less than `doubt` in such a correction could change how the estimate is rounded. */
export function isInDoubt(correction: I64, doubt: number): I32 {
  return correction
    .add(doubt)
    .truncate(31)
    .lt(2 * doubt);
}

/** Any multiple of the last bit of a number with the biased exponent `exponent`, in the normal form. */
export function normalized({ keep }: Attempt, sign: I32, exponent: I32, units: I64): Extended {
  const shift = keep(units.leadingZeros());
  return new Extended(keep(units.shl(shift)), keep(units.isZero().select(ZERO, exponent.sub(shift.low())).or(sign)));
}
