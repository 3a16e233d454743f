import { add, type Arithmetic, divide, multiply, onNumbers, squareRoot, subtract } from '../../float/arithmetic';
import { Rounding, X87Status } from '../../float/control-bits';
import { roundTo } from '../../float/environment';
import { difference, product, quotient } from '../../float/exact';
import {
  DEFAULT_NAN,
  type Float,
  fromInteger,
  infinity,
  inUnits,
  Kind,
  magnitudeOf,
  scaled,
  withSign,
  zero,
} from '../../float/float';
import { EXTENDED } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import type { Calculation } from './calculation';
import { calculates, integer, type Operation, real, type Source } from './definition';

const { C0, C1, C2, C3, Conditions } = X87Status;

/** The plain, the popping and the integer instruction, such as FADD, FADDP and FIADD. */
function family(name: string, operation: Arithmetic): InstructionSet {
  const define = (source: Source, pops: number) =>
    calculates((x87, operands) => {
      const { destination } = operands;
      x87.write(destination, operation(x87, x87.read(destination), source(x87, operands)), x87.controlledPrecision);
      x87.pop(pops);
    });
  return { [`F${name}`]: define(real, 0), [`F${name}p`]: define(real, 1), [`Fi${name}`]: define(integer, 0) };
}

function reversed(operation: Arithmetic): Arithmetic {
  return (environment, a, b) => operation(environment, b, a);
}

function roundToInteger(x87: Calculation, value: Float): Float {
  x87.noteDenormals(value);
  return x87.propagateNaN(value) ?? x87.roundToIntegral(value);
}

const scale = onNumbers((environment, value, power) => {
  // Scaling by this much takes any number out of range, even of the adjusted exponent.
  const FAR = 1 << 17;
  if (power.kind === Kind.Infinite && value.kind === (power.negative ? Kind.Infinite : Kind.Zero)) {
    return environment.invalid();
  }
  environment.noteDenormals(value, power);
  if (power.kind === Kind.Infinite) return power.negative ? zero(value.negative) : infinity(value.negative);
  const places = Math.min(Number(inUnits(power, 0)), FAR);
  return scaled(value, power.negative ? -places : places);
});

/** An instruction that replaces ST(0) with one result and pushes another. */
export function writeTwo(x87: Calculation, results: (value: Float) => readonly [Float, Float]): void {
  const value = x87.has(0) && x87.hasRoom() ? x87.read(0) : DEFAULT_NAN;
  const nan = x87.propagateNaN(value);
  const [first, second] = nan ? [nan, nan] : results(value);
  x87.write(0, first);
  x87.write(-1, second);
  if (!x87.isAborted) x87.unit.rotate(-1);
}

const extract: Operation = (x87) =>
  writeTwo(x87, (value) => {
    if (value.kind === Kind.Zero) return [x87.dividedByZero(true), value];
    if (value.kind === Kind.Infinite) return [infinity(false), value];
    x87.noteDenormals(value);
    return [fromInteger(BigInt(magnitudeOf(value))), scaled(value, -magnitudeOf(value))];
  });

/** FPREM and FPREM1, which differ in how they round the quotient. */
function remainder(rounding: Rounding): Semantics {
  return calculates((x87) => {
    const [dividend, divisor] = [x87.read(0), x87.read(1)];
    const isInvalid = dividend.kind === Kind.Infinite || divisor.kind === Kind.Zero;
    const nan = x87.propagateNaN(dividend, divisor) ?? (isInvalid ? x87.invalid() : undefined);
    x87.setConditions(C1 | C2, 0);
    if (nan) return x87.write(0, nan);
    x87.noteDenormals(dividend, divisor);
    if (x87.isAborted) return;
    const divides = dividend.kind === Kind.Finite && divisor.kind === Kind.Finite;
    const { rest, conditions } = divides ? reduce(dividend, divisor, rounding) : { rest: dividend, conditions: 0 };
    x87.setConditions(Conditions, conditions);
    x87.write(0, rest);
  });
}

function reduce(dividend: Float, divisor: Float, rounding: Rounding): { rest: Float; conditions: number } {
  const gap = magnitudeOf(dividend) - magnitudeOf(divisor);
  // Across a wide gap, one step gains between 32 and 63 bits: the number is the processor's choice.
  const postponed = gap < 64 ? 0 : gap - 32 - (gap % 32);
  const times = roundTo(quotient(dividend, divisor), postponed, postponed ? Rounding.TowardZero : rounding).value;
  const rest = difference(dividend, product(times, divisor));
  const low = Number(inUnits(times, 0) & 7n);
  return {
    rest: rest.kind === Kind.Zero ? withSign(rest, dividend.negative) : rest,
    conditions: postponed ? C2 : (low & 4 ? C0 : 0) | (low & 2 ? C3 : 0) | (low & 1 ? C1 : 0),
  };
}

export const arithmetic: InstructionSet = {
  ...family('add', add),
  ...family('sub', subtract),
  ...family('subr', reversed(subtract)),
  ...family('mul', multiply),
  ...family('div', divide),
  ...family('divr', reversed(divide)),
  Fsqrt: calculates((x87) => x87.write(0, squareRoot(x87, x87.read(0)), x87.controlledPrecision)),
  Frndint: calculates((x87) => x87.writeBits(0, EXTENDED.encode(roundToInteger(x87, x87.read(0))))),
  Fscale: calculates((x87) => x87.write(0, scale(x87, x87.read(0), x87.read(1)))),
  Fxtract: calculates(extract),
  Fprem: remainder(Rounding.TowardZero),
  Fprem1: remainder(Rounding.Nearest),
};
