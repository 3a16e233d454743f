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
import { BIAS, Extended } from './extended';
import type { Plain } from './plain/calculation';
import { fromInteger as plainInteger } from './plain/conversions';
import { Shared } from './plain/functions';
import type { SharedFunction } from './plain/shared-function';

const { C0, C1, C2, C3, Conditions } = X87Status;

/** What an arithmetic instruction does in its routine, and how it calls the shared function for its plain case. */
interface Rule {
  readonly software: Arithmetic;
  plain(a: Extended, b: Extended): [SharedFunction, Extended, Extended];
}

const ADD: Rule = { software: add, plain: (a, b) => [Shared.add, a, b] };
const SUBTRACT: Rule = { software: subtract, plain: (a, b) => [Shared.add, a, b.negated] };
const MULTIPLY: Rule = { software: multiply, plain: (a, b) => [Shared.multiply, a, b] };
const DIVIDE: Rule = { software: divide, plain: (a, b) => [Shared.divide, a, b] };

function reversed({ software, plain }: Rule): Rule {
  return { software: (environment, a, b) => software(environment, b, a), plain: (a, b) => plain(b, a) };
}

/** The simple, the popping and the integer instruction, such as FADD, FADDP and FIADD. */
function family(name: string, { software, plain }: Rule): InstructionSet {
  const define = (source: Source, pops: number) =>
    calculates(
      (x87, operands) => {
        const { destination } = operands;
        const result = software(x87, x87.read(destination), source.read(x87, operands));
        x87.write(destination, result, x87.controlledPrecision);
        x87.pop(pops);
      },
      (x87, { destination }) => {
        const [shared, a, b] = plain(x87.read(destination), source.plain(x87));
        x87.calculate(shared, destination, a, b);
        x87.pop(pops);
      },
    );
  return { [`F${name}`]: define(real, 0), [`F${name}p`]: define(real, 1), [`Fi${name}`]: define(integer, 0) };
}

function ofTop(shared: SharedFunction): Plain {
  return (x87) => void x87.calculate(shared, 0, x87.read(0));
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

const plainExtract: Plain = (x87) => {
  const value = x87.read(0).kept(x87.code);
  x87.require(value.isNormal);
  x87.push(new Extended(value.significand, value.sign.or(BIAS)));
  x87.write(0, plainInteger(x87, value.exponent.widen().sub(BIAS)));
};

/** FPREM and FPREM1, which differ in how they round the quotient. */
function remainder(rounding: Rounding, shared: SharedFunction): Semantics {
  const operation: Operation = (x87) => {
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
  };
  return calculates(operation, (x87) => x87.setConditions(x87.calculate(shared, 0, x87.read(0), x87.read(1))));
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
  ...family('add', ADD),
  ...family('sub', SUBTRACT),
  ...family('subr', reversed(SUBTRACT)),
  ...family('mul', MULTIPLY),
  ...family('div', DIVIDE),
  ...family('divr', reversed(DIVIDE)),
  Fsqrt: calculates(
    (x87) => x87.write(0, squareRoot(x87, x87.read(0)), x87.controlledPrecision),
    ofTop(Shared.squareRoot),
  ),
  Frndint: calculates(
    (x87) => x87.writeBits(0, EXTENDED.encode(roundToInteger(x87, x87.read(0)))),
    ofTop(Shared.roundToIntegral),
  ),
  Fscale: calculates(
    (x87) => x87.write(0, scale(x87, x87.read(0), x87.read(1))),
    (x87) => void x87.calculate(Shared.scale, 0, x87.read(0), x87.read(1)),
  ),
  Fxtract: calculates(extract, plainExtract),
  Fprem: remainder(Rounding.TowardZero, Shared.remainder),
  Fprem1: remainder(Rounding.Nearest, Shared.nearestRemainder),
};
