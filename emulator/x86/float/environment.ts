import { Exception, Rounding } from './control-bits';
import {
  DEFAULT_NAN,
  finite,
  type Float,
  infinity,
  isNumber,
  Kind,
  magnitudeOf,
  QUIET_BIT,
  signals,
  signedUnits,
  special,
} from './float';
import type { Precision } from './formats';

interface Rounded {
  readonly value: Float;
  readonly isInexact: boolean;
  readonly grew: boolean;
}

/** The rules under which one instruction calculates, and the exceptions that it has met. */
export abstract class Environment {
  raised = 0;
  /** Whether the last rounding was away from zero. */
  roundedUp = false;

  constructor(
    readonly rounding: Rounding,
    readonly unmasked: number,
  ) {}

  /** Which of two NaNs becomes the result. */
  protected abstract chooseNaN(first: Float, second: Float): Float;

  /** What to make of a result whose overflow or underflow is unmasked. */
  protected abstract outOfRange(value: Float, exception: Exception): Float;

  raise(exceptions: number): void {
    this.raised |= exceptions;
  }

  invalid(): Float {
    this.raise(Exception.Invalid);
    return DEFAULT_NAN;
  }

  dividedByZero(negative: boolean): Float {
    this.raise(Exception.ZeroDivide);
    return infinity(negative);
  }

  /** The result of any operation on these operands, unless both are numbers. */
  propagateNaN(a: Float, b = a): Float | undefined {
    if (isNumber(a) && isNumber(b)) return undefined;
    if (a.kind === Kind.Unsupported || b.kind === Kind.Unsupported) return this.invalid();
    if (signals(a) || signals(b)) this.raise(Exception.Invalid);
    const { negative, significand } = isNumber(a) ? b : isNumber(b) ? a : this.chooseNaN(a, b);
    return special(Kind.NaN, negative, significand | QUIET_BIT);
  }

  /** A NaN, an invalid operation and a division by zero all take precedence (SDM volume 1, section 4.9.2). */
  noteDenormals(a: Float, b = a): void {
    if (a.isDenormal || b.isDenormal) this.raise(Exception.Denormal);
  }

  round(value: Float, target: Precision): Float {
    if (value.kind !== Kind.Finite) return value;
    const unbounded = roundTo(value, magnitudeOf(value) - target.precision + 1, this.rounding);
    const magnitude = magnitudeOf(unbounded.value);
    if (magnitude >= target.minExponent && magnitude <= target.maxExponent) return this.accept(unbounded);
    const exception = magnitude > 0 ? Exception.Overflow : Exception.Underflow;
    if (this.unmasked & exception) {
      this.raise(exception);
      return this.outOfRange(this.accept(unbounded), exception);
    }
    return magnitude > 0 ? this.overflow(value, target) : this.underflow(value, target);
  }

  roundToIntegral(value: Float, rounding = this.rounding): Float {
    return value.kind === Kind.Finite ? this.accept(roundTo(value, 0, rounding)) : value;
  }

  /** Nothing, after an invalid operation, unless the rounded value lies from `lowest` to `highest`. */
  toInteger(value: Float, lowest: bigint, highest: bigint, rounding = this.rounding): bigint | undefined {
    if (value.kind === Kind.Zero) return 0n;
    if (value.kind === Kind.Finite) {
      const rounded = roundTo(value, 0, rounding);
      const integer = signedUnits(rounded.value, 0);
      if (integer >= lowest && integer <= highest) {
        this.accept(rounded);
        return integer;
      }
    }
    this.invalid();
    return undefined;
  }

  /** In two's complement. The most negative number stands for what does not fit. */
  toSigned(value: Float, bits: number, rounding = this.rounding): bigint {
    const limit = 1n << BigInt(bits - 1);
    return BigInt.asUintN(bits, this.toInteger(value, -limit, limit - 1n, rounding) ?? limit);
  }

  protected underflow(value: Float, { minExponent, precision }: Precision): Float {
    const denormal = roundTo(value, minExponent - precision + 1, this.rounding);
    if (denormal.isInexact) this.raise(Exception.Underflow);
    return this.accept(denormal);
  }

  private overflow({ negative }: Float, { maxExponent, precision }: Precision): Float {
    this.raise(Exception.Overflow);
    const grew = this.rounding === Rounding.Nearest || this.rounding === awayFromZero(negative);
    const largest = finite(negative, (1n << BigInt(precision)) - 1n, maxExponent - precision + 1);
    return this.accept({ value: grew ? infinity(negative) : largest, isInexact: true, grew });
  }

  private accept({ value, isInexact, grew }: Rounded): Float {
    if (isInexact) this.raise(Exception.Precision);
    this.roundedUp = grew;
    return value;
  }
}

/** Rounds a finite value to a multiple of 2 ** `exponent`. */
export function roundTo(value: Float, exponent: number, rounding: Rounding): Rounded {
  if (value.exponent >= exponent) return { value, isInexact: false, grew: false };
  const { negative, significand } = value;
  const shift = BigInt(exponent - value.exponent);
  const kept = significand >> shift;
  const rest = significand - (kept << shift);
  const isInexact = rest !== 0n;
  const grew =
    rounding === Rounding.Nearest
      ? rest + (kept & 1n) > 1n << (shift - 1n)
      : isInexact && rounding === awayFromZero(negative);
  return { value: finite(negative, grew ? kept + 1n : kept, exponent), isInexact, grew };
}

function awayFromZero(negative: boolean): Rounding {
  return negative ? Rounding.Down : Rounding.Up;
}
