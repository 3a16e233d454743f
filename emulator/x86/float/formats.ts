import { finite, type Float, infinity, INTEGER_BIT, inUnits, Kind, magnitudeOf, special } from './float';

/** What a result is rounded to. */
export interface Precision {
  /** The bits of the significand, with the leading one. */
  readonly precision: number;
  /** The magnitudes of normal numbers. */
  readonly minExponent: number;
  readonly maxExponent: number;
}

/** A binary format of IEEE 754. */
export class Format implements Precision {
  readonly minExponent: number;
  readonly maxExponent: number;
  private readonly signBit: bigint;
  private readonly leadingBit: bigint;
  /** The exponent field of infinities and NaNs. */
  private readonly allOnes: number;
  /** Of the significand. Only the 80-bit format stores the leading bit. */
  private readonly storedBits: bigint;
  private readonly storedMask: bigint;

  constructor(
    readonly bits: number,
    readonly precision: number,
    exponentBits: number,
  ) {
    this.allOnes = 2 ** exponentBits - 1;
    this.maxExponent = this.allOnes >> 1;
    this.minExponent = 1 - this.maxExponent;
    this.signBit = 1n << BigInt(bits - 1);
    this.leadingBit = 1n << BigInt(precision - 1);
    this.storedBits = BigInt(bits - 1 - exponentBits);
    this.storedMask = (1n << this.storedBits) - 1n;
  }

  decode(encoding: bigint): Float {
    const { precision, leadingBit } = this;
    const negative = encoding >= this.signBit;
    const field = Number(encoding >> this.storedBits) & this.allOnes;
    const stored = encoding & this.storedMask;
    if (field === 0) return finite(negative, stored, this.minExponent - precision + 1, true);
    if (this === EXTENDED && stored < INTEGER_BIT) return special(Kind.Unsupported, negative);
    const significand = stored | leadingBit;
    if (field !== this.allOnes) return finite(negative, significand, field - this.maxExponent - precision + 1);
    if (significand === leadingBit) return infinity(negative);
    return special(Kind.NaN, negative, significand << BigInt(64 - precision));
  }

  /** A number must have been rounded to fit. A NaN loses the end of its payload. */
  encode(value: Float): bigint {
    const { precision, minExponent } = this;
    switch (value.kind) {
      case Kind.Zero:
        return this.pack(value, 0, 0n);
      case Kind.Finite: {
        const magnitude = magnitudeOf(value);
        const significand = inUnits(value, Math.max(magnitude, minExponent) - precision + 1);
        return this.pack(value, magnitude < minExponent ? 0 : magnitude + this.maxExponent, significand);
      }
      case Kind.Infinite:
        return this.pack(value, this.allOnes, this.leadingBit);
      default:
        return this.pack(value, this.allOnes, value.significand >> BigInt(64 - precision));
    }
  }

  private pack({ negative }: Float, field: number, significand: bigint): bigint {
    return (BigInt(negative ? field + this.allOnes + 1 : field) << this.storedBits) | (significand & this.storedMask);
  }
}

export const HALF = new Format(16, 11, 5);
export const SINGLE = new Format(32, 24, 8);
export const DOUBLE = new Format(64, 53, 11);
export const EXTENDED = new Format(80, 64, 15);
