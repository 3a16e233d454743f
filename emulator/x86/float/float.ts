export enum Kind {
  Zero,
  /** And not zero. */
  Finite,
  Infinite,
  NaN,
  /** An 80-bit encoding that processors since the 387 refuse. */
  Unsupported,
}

/**
 * A floating-point value of any precision and range. A finite one is `significand` × 2 ** `exponent`. The significand
 * of a NaN is that of its 80-bit encoding.
 */
export interface Float {
  readonly kind: Kind;
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
  /** Whether it was decoded from a denormal. */
  readonly isDenormal: boolean;
}

export const INTEGER_BIT = 1n << 63n;
export const QUIET_BIT = 1n << 62n;

export function special(kind: Kind, negative: boolean, significand = 0n): Float {
  return { kind, negative, significand, exponent: 0, isDenormal: false };
}

export const zero = (negative: boolean) => special(Kind.Zero, negative);
export const infinity = (negative: boolean) => special(Kind.Infinite, negative);

/** The "indefinite" that a masked invalid operation gives. */
export const DEFAULT_NAN = special(Kind.NaN, true, INTEGER_BIT | QUIET_BIT);

export function finite(negative: boolean, significand: bigint, exponent: number, isDenormal = false): Float {
  return significand === 0n ? zero(negative) : { kind: Kind.Finite, negative, significand, exponent, isDenormal };
}

export function fromInteger(value: bigint, exponent = 0): Float {
  return finite(value < 0n, value < 0n ? -value : value, exponent);
}

export const ONE = fromInteger(1n);

export function withSign({ kind, significand, exponent, isDenormal }: Float, negative: boolean): Float {
  return { kind, negative, significand, exponent, isDenormal };
}

export function negated(value: Float): Float {
  return withSign(value, !value.negative);
}

/** Times 2 ** `power`. */
export function scaled(value: Float, power: number): Float {
  return value.kind === Kind.Finite ? finite(value.negative, value.significand, value.exponent + power) : value;
}

export function isNumber({ kind }: Float): boolean {
  return kind < Kind.NaN;
}

/** Whether even the instructions that pass over a quiet NaN find it invalid. */
export function signals({ kind, significand }: Float): boolean {
  return kind === Kind.Unsupported || (kind === Kind.NaN && (significand & QUIET_BIT) === 0n);
}

/** The power of two that a finite value's leading bit stands for. */
export function magnitudeOf({ significand, exponent }: Float): number {
  return exponent + bitLength(significand) - 1;
}

/** The significand in units of 2 ** `exponent`, without the bits below those. */
export function inUnits(value: Float, exponent: number): bigint {
  return value.significand << BigInt(value.exponent - exponent);
}

export function signedUnits(value: Float, exponent: number): bigint {
  return value.negative ? -inUnits(value, exponent) : inUnits(value, exponent);
}

export function bitLength(value: bigint): number {
  let length = 0;
  for (; value > 0xffff_ffff_ffff_ffffn; value >>= 64n) length += 64;
  const high = Number(value >> 32n);
  return length + (high ? 64 - Math.clz32(high) : 32 - Math.clz32(Number(value)));
}
