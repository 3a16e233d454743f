import { i32 } from '../../../wasm/values';
import { type Arithmetic, multiply, onNumbers } from '../../float/arithmetic';
import { Exception, X87Status } from '../../float/control-bits';
import { arctangent, cosine, exp2MinusOne, log2, log2OfOnePlus, PI, sine, tangent } from '../../float/elementary';
import { difference, isBelow, sum } from '../../float/exact';
import { type Float, fromInteger, Kind, magnitudeOf, negated, ONE, scaled, withSign, zero } from '../../float/float';
import { EXTENDED } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { writeTwo } from './arithmetic';
import type { Calculation } from './calculation';
import { calculates, type Operation } from './definition';
import { Extended } from './extended';
import type { Plain } from './plain/calculation';
import { Shared } from './plain/functions';
import type { SharedFunction } from './plain/shared-function';

/** In instructions, about as on hardware. It also keeps a turn that is full of these short on the host. */
const DURATION = 100;

function lengthy(operation: Operation, plain: Plain): Semantics {
  return calculates(operation, plain, { finish: ({ flow }) => flow.countExtra(i32(DURATION)) });
}

/** An angle of 2 ** 63 or more is left alone, and C2 says so. */
function trigonometric(plain: Plain, result: (angle: Float) => Float, pushed?: (angle: Float) => Float): Semantics {
  const operation: Operation = (x87) => {
    const top = x87.read(0);
    const isTooLarge = top.kind === Kind.Finite && magnitudeOf(top) >= 63 && (!pushed || x87.hasRoom());
    x87.setConditions(X87Status.C2, isTooLarge ? X87Status.C2 : 0);
    if (isTooLarge) return;
    const apply = (ofAngle: typeof result, angle: Float) => {
      x87.noteDenormals(angle);
      return angle.kind === Kind.Infinite ? x87.invalid() : ofAngle(angle);
    };
    if (pushed) writeTwo(x87, (angle) => [apply(result, angle), apply(pushed, angle)]);
    else x87.write(0, x87.propagateNaN(top) ?? apply(result, top));
  };
  return lengthy(operation, (x87, operands) => {
    plain(x87, operands);
    x87.clearC2();
  });
}

const sin = (angle: Float) => (angle.kind === Kind.Zero ? angle : sine(angle));
const cos = (angle: Float) => (angle.kind === Kind.Zero ? ONE : cosine(angle));
const tan = (angle: Float) => (angle.kind === Kind.Zero ? angle : tangent(angle));

const plainSin: Plain = (x87) => void x87.calculate(Shared.sine, 0, x87.read(0));
const plainCos: Plain = (x87) => void x87.calculate(Shared.sine, 0, x87.read(0), Extended.carrying(i32(1)));

/** The cosine comes last, since C1 tells of it. Should it give up, the routine overwrites all that the sine changed. */
const plainSinCos: Plain = (x87, operands) =>
  x87.pushAfter(() => {
    x87.calculate(Shared.sine, -1, x87.read(0));
    plainCos(x87, operands);
    const first = x87.peek(-1).kept(x87.code);
    x87.put(-1, x87.read(0));
    x87.put(0, first);
  });

const plainTan: Plain = (x87) =>
  x87.pushAfter(() => {
    x87.calculate(Shared.tangent, 0, x87.read(0));
    x87.write(-1, Extended.constant(EXTENDED.encode(ONE)));
  });

/** Replaces ST(1) with a function of ST(0) and ST(1), and pops. */
function ofTwo(operation: Arithmetic, shared: SharedFunction): Semantics {
  return lengthy(
    (x87) => {
      x87.write(1, operation(x87, x87.read(0), x87.read(1)));
      x87.pop();
    },
    (x87) => {
      x87.calculate(shared, 1, x87.read(0), x87.read(1));
      x87.pop(1);
    },
  );
}

const angleOf = onNumbers((environment, x, y) => {
  environment.noteDenormals(x, y);
  const acute = acuteAngle(withSign(x, false), withSign(y, false));
  return withSign(x.negative ? difference(PI, acute) : acute, y.negative);
});

function acuteAngle(x: Float, y: Float): Float {
  if (x.kind === Kind.Infinite && y.kind === Kind.Infinite) return scaled(PI, -2);
  if (y.kind === Kind.Zero || x.kind === Kind.Infinite) return zero(false);
  return x.kind === Kind.Zero || y.kind === Kind.Infinite ? scaled(PI, -1) : arctangent(y, x);
}

const timesLog2 = onNumbers((environment, x, y) => {
  if (x.kind === Kind.Zero) {
    if (y.kind === Kind.Zero) return environment.invalid();
    return y.kind === Kind.Infinite ? negated(y) : environment.dividedByZero(!y.negative);
  }
  if (x.negative) return environment.invalid();
  environment.noteDenormals(x);
  return multiply(environment, y, x.kind === Kind.Infinite ? x : log2(x));
});

const timesLog2OfOnePlus = onNumbers((environment, x, y) => {
  if (x.kind === Kind.Zero) return multiply(environment, y, x);
  environment.noteDenormals(x);
  if (x.kind === Kind.Finite && magnitudeOf(x) < -1) return multiply(environment, y, log2OfOnePlus(x));
  return timesLog2(environment, x.kind === Kind.Infinite ? x : sum(ONE, x), y);
});

function powerMinusOne(x87: Calculation, x: Float): Float {
  if (x.kind === Kind.Zero) return x;
  if (x.kind === Kind.Infinite) return x.negative ? negated(ONE) : x;
  x87.noteDenormals(x);
  x87.raise(Exception.Precision);
  if (magnitudeOf(x) < 0) return exp2MinusOne(x);
  // Beyond 1 the result is undefined, and processors leave the operand.
  return x.negative && !isBelow(x, negated(ONE)) ? fromInteger(-1n, -1) : x;
}

export const transcendentals: InstructionSet = {
  Fsin: trigonometric(plainSin, sin),
  Fcos: trigonometric(plainCos, cos),
  Fsincos: trigonometric(plainSinCos, sin, cos),
  Fptan: trigonometric(plainTan, tan, () => ONE),
  Fpatan: ofTwo(angleOf, Shared.arctangent),
  Fyl2x: ofTwo(timesLog2, Shared.timesLog2),
  Fyl2xp1: ofTwo(timesLog2OfOnePlus, Shared.timesLog2OfOnePlus),
  F2xm1: lengthy(
    (x87) => {
      const x = x87.read(0);
      x87.write(0, x87.propagateNaN(x) ?? powerMinusOne(x87, x));
    },
    (x87) => void x87.calculate(Shared.exp2MinusOne, 0, x87.read(0)),
  ),
};
