import { Flag } from '../architecture';
import { Exception, Rounding } from './control-bits';
import type { Environment } from './environment';
import { difference, product, quotient, root, sum } from './exact';
import { type Float, infinity, isNumber, Kind, negated, signals, zero } from './float';

/** An operation on any two values. It raises the exceptions of the operands, and leaves the rounding to its caller. */
export type Arithmetic = (environment: Environment, a: Float, b: Float) => Float;

/** Extends an operation on numbers to NaNs. */
export function onNumbers(operation: Arithmetic): Arithmetic {
  return (environment, a, b) => environment.propagateNaN(a, b) ?? operation(environment, a, b);
}

export const add = onNumbers((environment, a, b) => {
  const signsDiffer = a.negative !== b.negative;
  if (a.kind === Kind.Infinite && b.kind === Kind.Infinite && signsDiffer) return environment.invalid();
  environment.noteDenormals(a, b);
  if (a.kind === Kind.Infinite) return a;
  if (b.kind === Kind.Infinite) return b;
  const total = sum(a, b);
  return total.kind === Kind.Zero && signsDiffer ? zero(environment.rounding === Rounding.Down) : total;
});

export const subtract = onNumbers((environment, a, b) => add(environment, a, negated(b)));

export const multiply = onNumbers((environment, a, b) => {
  const isInfinite = a.kind === Kind.Infinite || b.kind === Kind.Infinite;
  if (isInfinite && (a.kind === Kind.Zero || b.kind === Kind.Zero)) return environment.invalid();
  environment.noteDenormals(a, b);
  return isInfinite ? infinity(a.negative !== b.negative) : product(a, b);
});

/** a × b + c. The first NaN is the result, even where the product alone would be invalid. */
export function multiplyAndAdd(environment: Environment, a: Float, b: Float, c: Float): Float {
  const nan = environment.propagateNaN(environment.propagateNaN(a, b) ?? c, c);
  if (nan) return nan;
  const { raised } = environment;
  const result = add(environment, multiply(environment, a, b), c);
  // An invalid sum takes precedence over a denormal factor.
  if (result.kind === Kind.NaN) environment.raised = raised | Exception.Invalid;
  return result;
}

export const divide = onNumbers((environment, a, b) => {
  const negative = a.negative !== b.negative;
  if (a.kind === b.kind && a.kind !== Kind.Finite) return environment.invalid();
  if (a.kind === Kind.Finite && b.kind === Kind.Zero) return environment.dividedByZero(negative);
  environment.noteDenormals(a, b);
  if (a.kind === Kind.Infinite) return infinity(negative);
  return b.kind === Kind.Infinite ? zero(negative) : quotient(a, b);
});

export function squareRoot(environment: Environment, value: Float): Float {
  if (!isNumber(value) || value.kind === Kind.Zero) return environment.propagateNaN(value) ?? value;
  if (value.negative) return environment.invalid();
  environment.noteDenormals(value);
  return value.kind === Kind.Infinite ? value : root(value);
}

/** How two values compare, as the flags that COMISS and FCOMI set. */
export const Order = {
  Greater: 0,
  Less: Flag.CF,
  Equal: Flag.ZF,
  Unordered: Flag.ZF | Flag.PF | Flag.CF,
} as const;

/** A quiet comparison takes a quiet NaN without an invalid operation. */
export function compare(environment: Environment, a: Float, b: Float, isQuiet: boolean): number {
  if (!isNumber(a) || !isNumber(b)) {
    if (!isQuiet || signals(a) || signals(b)) environment.invalid();
    return Order.Unordered;
  }
  environment.noteDenormals(a, b);
  if (a.kind === Kind.Infinite && b.kind === Kind.Infinite && a.negative === b.negative) return Order.Equal;
  const excess = a.kind === Kind.Infinite ? a : b.kind === Kind.Infinite ? negated(b) : difference(a, b);
  return excess.kind === Kind.Zero ? Order.Equal : excess.negative ? Order.Less : Order.Greater;
}
