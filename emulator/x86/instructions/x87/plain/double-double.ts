import { decodeDouble, doubleFrom, type F64, f64 } from '../../../../wasm/doubles';
import type { FunctionBuilder } from '../../../../wasm/function-builder';
import type { I32, I64 } from '../../../../wasm/values';
import { Rounding } from '../../../float/control-bits';
import { roundTo } from '../../../float/environment';
import { difference } from '../../../float/exact';
import { type Float, INTEGER_BIT, magnitudeOf, signedUnits } from '../../../float/float';
import { DOUBLE } from '../../../float/formats';
import { BIAS, type Extended, SIGN } from '../extended';
import type { Attempt } from './attempt';
import { corrected, isInDoubt, rounded } from './rounding';

const FRACTION_BITS = DOUBLE.precision - 1;
/** The bits that an 80-bit number has beyond a double's. */
const EXTRA_BITS = 64 - DOUBLE.precision;

/**
 * A number of about 100 bits as the sum of two doubles (Dekker, A floating-point technique for extending the available
 * precision, 1971).
 */
export class DoubleDouble {
  readonly high: F64;
  readonly low: F64;

  constructor(
    private readonly code: FunctionBuilder,
    high: F64,
    low = f64(0),
  ) {
    this.high = code.keep(high);
    this.low = code.keep(low);
  }

  static constant(code: FunctionBuilder, value: Float): DoubleDouble {
    const high = roundTo(value, magnitudeOf(value) - FRACTION_BITS, Rounding.Nearest).value;
    return new DoubleDouble(code, f64(toNumber(high)), f64(toNumber(difference(value, high))));
  }

  /** Gives up unless the number is normal, and so moderate that no product of a few such leaves the range of doubles. */
  static from(attempt: Attempt, value: Extended): DoubleDouble {
    const RANGE = 200;
    const { significand, exponent, sign } = value;
    attempt.require(
      exponent
        .sub(BIAS - RANGE)
        .lt(2 * RANGE)
        .and(significand.ltSigned(0)),
    );
    const unit = attempt.keep(powerOfTwo(exponent.widen().sub(BIAS + 63), sign));
    const high = doubleFrom(significand.shr(EXTRA_BITS)).mul(unit.mul(2 ** EXTRA_BITS));
    return new DoubleDouble(attempt.code, high, doubleFrom(significand.truncate(EXTRA_BITS)).mul(unit));
  }

  /** The sum of any two doubles, exactly. */
  static sum(code: FunctionBuilder, first: F64, second: F64): DoubleDouble {
    const [a, b] = [first, second].map(code.keep);
    const high = code.keep(a.add(b));
    const part = code.keep(high.sub(a));
    return new DoubleDouble(code, high, a.sub(high.sub(part)).add(b.sub(part)));
  }

  get negated(): DoubleDouble {
    return new DoubleDouble(this.code, this.high.negate(), this.low.negate());
  }

  /** The other number if the condition holds, and else this one. */
  unless(condition: I32, { high, low }: DoubleDouble): DoubleDouble {
    return new DoubleDouble(this.code, condition.select(high, this.high), condition.select(low, this.low));
  }

  plus(other: DoubleDouble): DoubleDouble {
    const { high, low } = DoubleDouble.sum(this.code, this.high, other.high);
    return DoubleDouble.sum(this.code, high, low.add(this.low.add(other.low)));
  }

  /** A cheaper sum, for a term that is smaller than this number and cancels little of it. */
  plusSmaller(term: DoubleDouble): DoubleDouble {
    const high = this.code.keep(this.high.add(term.high));
    return new DoubleDouble(this.code, high, term.high.sub(high.sub(this.high)).add(this.low).add(term.low));
  }

  times(other: DoubleDouble): DoubleDouble {
    const high = this.code.keep(this.high.mul(other.high));
    const [[a, b], [c, d]] = [this.halves(), other.halves()];
    const error = a.mul(c).sub(high).add(a.mul(d)).add(b.mul(c)).add(b.mul(d));
    return new DoubleDouble(this.code, high, error.add(this.high.mul(other.low).add(this.low.mul(other.high))));
  }

  over(divisor: DoubleDouble): DoubleDouble {
    const first = new DoubleDouble(this.code, this.high.div(divisor.high));
    const { high, low } = first.times(divisor);
    return new DoubleDouble(this.code, first.high, this.high.sub(high).sub(low).add(this.low).div(divisor.high));
  }

  /** Rounds an estimate that is good to `goodBits`, or gives up if the true value might round otherwise. */
  toExtended(attempt: Attempt, goodBits: number): Extended {
    const { code, keep } = attempt;
    const { high, low } = new DoubleDouble(code, this.high).plusSmaller(new DoubleDouble(code, this.low));
    const encoding = keep(high.encoding());
    const sign = keep(encoding.shr(48).low().and(SIGN));
    const power = keep(
      encoding
        .shl(1)
        .shr(FRACTION_BITS + 1)
        .sub(DOUBLE.maxExponent),
    );
    const correction = keep(low.mul(powerOfTwo(power.negate().add(63 + 32), sign)).truncated());
    const estimate = corrected(attempt, encoding.shl(EXTRA_BITS).or(INTEGER_BIT), correction);
    attempt.giveUpIf(isInDoubt(correction, 2 ** (64 + 32 - goodBits)));
    attempt.require(estimate.whole.ltSigned(0));
    return rounded(attempt, sign, power.low().add(BIAS), estimate);
  }

  /** The high part as two numbers of 26 bits, whose products are exact. */
  private halves(): [F64, F64] {
    const { keep } = this.code;
    const spread = keep(this.high.mul(2 ** 27 + 1));
    const upper = keep(spread.sub(spread.sub(this.high)));
    return [upper, keep(this.high.sub(upper))];
  }
}

/** The nearest double. */
export function toNumber(value: Float): number {
  return Number(signedUnits(value, value.exponent)) * 2 ** value.exponent;
}

function powerOfTwo(power: I64, sign: I32): F64 {
  return decodeDouble(power.add(DOUBLE.maxExponent).shl(FRACTION_BITS).or(sign.widen().shl(48)));
}
