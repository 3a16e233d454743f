import { ConditionCode } from 'iced-x86';
import { type I32, i32, ZERO } from '../../../wasm/values';
import { Exception, Rounding } from '../../float/control-bits';
import { LN_2, LOG10_2, LOG2_10, LOG2_E, PI } from '../../float/elementary';
import { roundTo } from '../../float/environment';
import { finite, type Float, magnitudeOf, ONE, zero } from '../../float/float';
import { EXTENDED } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { type Calculation, INDEFINITE } from './calculation';
import { calculates, integer, type Operands, type Operation, real, stores } from './definition';
import { Extended } from './extended';
import { waiting } from './guards';
import { forgetStack } from './known-stack';
import { recordInstruction } from './last-instruction';
import type { Plain } from './plain/calculation';
import { Shared } from './plain/functions';
import { rounding } from './registers';

const SIGN_BIT = 1n << 79n;
const LARGEST_DECIMAL = 10n ** 18n - 1n;

const load: Operation = (x87, operands) => {
  // An 80-bit value is moved as it is, whatever it encodes.
  if (operands.bits === 0) return x87.pushBits(x87.readBits(operands.place));
  if (operands.bits === 80) return x87.pushBits(operands.load());
  // A denormal is loaded even if its exception is unmasked.
  x87.fatal = Exception.Invalid;
  x87.push(() => {
    const value = real.read(x87, operands);
    x87.noteDenormals(value);
    return x87.propagateNaN(value) ?? value;
  });
};

/** A constant is rounded, but not reported as inexact. */
function constant(value: Float): Semantics {
  const exponent = magnitudeOf(value) - EXTENDED.precision + 1;
  const rounded = (mode: Rounding) => roundTo(value, exponent, mode).value;
  return calculates(
    (x87) => x87.push(() => rounded(x87.rounding)),
    (x87) => {
      if (value.exponent < exponent) x87.require(rounding.eq(Rounding.Nearest));
      x87.push(Extended.constant(EXTENDED.encode(rounded(Rounding.Nearest))));
    },
  );
}

/** The digits are not checked: one above 9 counts at its value. */
const loadDecimal: Operation = (x87, operands) => {
  const packed = operands.load();
  let value = 0n;
  for (let place = 68n; place >= 0n; place -= 4n) value = 10n * value + ((packed >> place) & 0xfn);
  x87.push(() => finite(packed >= SIGN_BIT, value, 0));
};

/** Gives the bits that ST(0) is stored as. */
type Encoder = (x87: Calculation, operands: Operands) => bigint;

const asReal: Encoder = (x87, { bits, format }) => {
  if (bits === 0 || bits === 80) return x87.readBits(0);
  const value = x87.read(0);
  x87.fatal |= Exception.Overflow | Exception.Underflow;
  const rounded = x87.propagateNaN(value) ?? x87.round(value, format);
  return x87.isAborted ? 0n : format.encode(rounded);
};

const asInteger: Encoder = (x87, { bits }) => x87.toSigned(x87.read(0), bits);
const truncated: Encoder = (x87, { bits }) => x87.toSigned(x87.read(0), bits, Rounding.TowardZero);

const asDecimal: Encoder = (x87) => {
  const value = x87.read(0);
  const whole = x87.toInteger(value, -LARGEST_DECIMAL, LARGEST_DECIMAL);
  if (whole === undefined) return INDEFINITE;
  return value.negative ? SIGN_BIT | BigInt(`0x${-whole}`) : BigInt(`0x${whole}`);
};

const plainAsReal: Plain = (x87, { bits, host, source }) => {
  const value = x87.read(0);
  if (bits === 0) return x87.write(source, value);
  if (bits < 80) return void x87.call(bits === 32 ? Shared.storeSingle : Shared.storeDouble, host, value);
  value.store(x87.code, host);
  x87.setC1(ZERO);
};

function plainAsInteger(mode: I32): Plain {
  return (x87, { bits, host }) => {
    const shared = bits === 16 ? Shared.storeInteger16 : bits === 32 ? Shared.storeInteger32 : Shared.storeInteger64;
    x87.call(shared, host, x87.read(0), Extended.carrying(mode));
  };
}

function store(pops: number, encode: Encoder, plain?: Plain): Semantics {
  return stores(
    (x87, operands) => {
      const encoding = encode(x87, operands);
      if (operands.bits === 0) x87.writeBits(operands.place, encoding);
      else if (!x87.isAborted) operands.store(encoding);
      x87.pop(pops);
    },
    plain &&
      ((x87, operands) => {
        plain(x87, operands);
        x87.pop(pops);
      }),
  );
}

const exchange: Operation = (x87, { place }) => {
  const [top, other] = [x87.readBits(0), x87.readBits(place)];
  x87.writeBits(0, other);
  x87.writeBits(place, top);
};

const plainExchange: Plain = (x87, { source }) => {
  const top = x87.read(0).kept(x87.code);
  x87.write(0, x87.read(source));
  x87.write(source, top);
};

function changeSign(change: (encoding: bigint) => bigint, plain: (value: Extended) => Extended): Semantics {
  return calculates(
    (x87) => x87.writeBits(0, x87.has(0) ? change(x87.readBits(0)) : INDEFINITE),
    (x87) => x87.write(0, plain(x87.read(0))),
  );
}

/** FCMOV needs both of its registers, whether or not it moves. */
const [move, stay] = [true, false].map((moves) =>
  calculates(
    (x87, { place }) => x87.writeBits(0, x87.has(0) && x87.has(place) ? x87.readBits(moves ? place : 0) : INDEFINITE),
    (x87, { source }) => x87.write(0, [x87.read(0), x87.read(source)][Number(moves)]),
  ),
);

function moveIf(condition: ConditionCode): Semantics {
  return waiting((context) => {
    // What one branch finds out, the other must not count on.
    const branch = (semantics: Semantics) => () => {
      forgetStack(context);
      semantics(context);
    };
    context.flow.when(context.keep(context.flags.condition(condition)), branch(move), branch(stay));
  });
}

function free(pops: number): Semantics {
  return calculates(
    (x87, { place }) => {
      x87.unit.setEmpty(place, true);
      x87.pop(pops);
    },
    (x87, { source }) => {
      x87.free(source);
      x87.pop(pops);
    },
  );
}

export const moves: InstructionSet = {
  Fld: calculates(load, (x87) => x87.push(x87.real())),
  Fild: calculates(
    (x87, operands) => x87.push(() => integer.read(x87, operands)),
    (x87) => x87.push(x87.integer()),
  ),
  Fbld: calculates(loadDecimal),
  Fldz: constant(zero(false)),
  Fld1: constant(ONE),
  Fldpi: constant(PI),
  Fldl2t: constant(LOG2_10),
  Fldl2e: constant(LOG2_E),
  Fldlg2: constant(LOG10_2),
  Fldln2: constant(LN_2),

  Fst: store(0, asReal, plainAsReal),
  Fstp: store(1, asReal, plainAsReal),
  // An alias of FSTP that does not mind an empty stack.
  Fstpnce: calculates((x87, { place }) => {
    if (!x87.unit.isEmpty(0)) x87.writeBits(place, x87.readBits(0));
    x87.pop();
  }),
  Fist: store(0, asInteger, plainAsInteger(rounding)),
  Fistp: store(1, asInteger, plainAsInteger(rounding)),
  Fisttp: store(1, truncated, plainAsInteger(i32(Rounding.TowardZero))),
  Fbstp: store(1, asDecimal),

  Fxch: calculates(exchange, plainExchange),
  Fchs: changeSign(
    (encoding) => encoding ^ SIGN_BIT,
    (value) => value.negated,
  ),
  Fabs: changeSign(
    (encoding) => encoding & ~SIGN_BIT,
    (value) => value.absolute,
  ),
  Fcmovb: moveIf(ConditionCode.b),
  Fcmovnb: moveIf(ConditionCode.ae),
  Fcmove: moveIf(ConditionCode.e),
  Fcmovne: moveIf(ConditionCode.ne),
  Fcmovbe: moveIf(ConditionCode.be),
  Fcmovnbe: moveIf(ConditionCode.a),
  Fcmovu: moveIf(ConditionCode.p),
  Fcmovnu: moveIf(ConditionCode.np),

  Ffree: free(0),
  Ffreep: free(1),
  Fincstp: calculates((x87) => x87.unit.rotate(1)),
  Fdecstp: calculates((x87) => x87.unit.rotate(-1)),
  Fnop: waiting(recordInstruction),
};
