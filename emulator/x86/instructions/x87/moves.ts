import { ConditionCode } from 'iced-x86';
import { Exception, Rounding } from '../../float/control-bits';
import { LN_2, LOG10_2, LOG2_10, LOG2_E, PI } from '../../float/elementary';
import { roundTo } from '../../float/environment';
import { finite, type Float, magnitudeOf, ONE, zero } from '../../float/float';
import { EXTENDED } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { type Calculation, INDEFINITE } from './calculation';
import {
  calculates,
  integer,
  type Operands,
  type Operation,
  perform,
  real,
  recordInstruction,
  routineFor,
  stores,
} from './definition';
import { waiting } from './guards';

const SIGN_BIT = 1n << 79n;
const LARGEST_DECIMAL = 10n ** 18n - 1n;

const load: Operation = (x87, operands) => {
  // An 80-bit value is moved as it is, whatever it encodes.
  if (operands.bits === 0) return x87.pushBits(x87.readBits(operands.place));
  if (operands.bits === 80) return x87.pushBits(operands.load());
  // A denormal is loaded even if its exception is unmasked.
  x87.fatal = Exception.Invalid;
  x87.push(() => {
    const value = real(x87, operands);
    x87.noteDenormals(value);
    return x87.propagateNaN(value) ?? value;
  });
};

/** A constant is rounded, but not reported as inexact. */
function constant(value: Float): Semantics {
  const exponent = magnitudeOf(value) - EXTENDED.precision + 1;
  return calculates((x87) => x87.push(() => roundTo(value, exponent, x87.rounding).value));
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

function store(encode: Encoder, pops: number): Semantics {
  return stores((x87, operands) => {
    const encoding = encode(x87, operands);
    if (operands.bits === 0) x87.writeBits(operands.place, encoding);
    else if (!x87.isAborted) operands.store(encoding);
    x87.pop(pops);
  });
}

const exchange: Operation = (x87, { place }) => {
  const [top, other] = [x87.readBits(0), x87.readBits(place)];
  x87.writeBits(0, other);
  x87.writeBits(place, top);
};

function changeSign(change: (encoding: bigint) => bigint): Semantics {
  return calculates((x87) => x87.writeBits(0, x87.has(0) ? change(x87.readBits(0)) : INDEFINITE));
}

/** FCMOV needs both of its registers, whether or not it moves. */
const [move, stay] = [true, false].map((moves) =>
  routineFor((x87, { place }) =>
    x87.writeBits(0, x87.has(0) && x87.has(place) ? x87.readBits(moves ? place : 0) : INDEFINITE),
  ),
);

function moveIf(condition: ConditionCode): Semantics {
  return waiting((context) =>
    context.flow.when(
      context.keep(context.flags.condition(condition)),
      () => perform(context, move),
      () => perform(context, stay),
    ),
  );
}

function free(pops: number): Semantics {
  return calculates((x87, { place }) => {
    x87.unit.setEmpty(place, true);
    x87.pop(pops);
  });
}

export const moves: InstructionSet = {
  Fld: calculates(load),
  Fild: calculates((x87, operands) => x87.push(() => integer(x87, operands))),
  Fbld: calculates(loadDecimal),
  Fldz: constant(zero(false)),
  Fld1: constant(ONE),
  Fldpi: constant(PI),
  Fldl2t: constant(LOG2_10),
  Fldl2e: constant(LOG2_E),
  Fldlg2: constant(LOG10_2),
  Fldln2: constant(LN_2),

  Fst: store(asReal, 0),
  Fstp: store(asReal, 1),
  // An alias of FSTP that does not mind an empty stack.
  Fstpnce: calculates((x87, { place }) => {
    if (!x87.unit.isEmpty(0)) x87.writeBits(place, x87.readBits(0));
    x87.pop();
  }),
  Fist: store(asInteger, 0),
  Fistp: store(asInteger, 1),
  Fisttp: store(truncated, 1),
  Fbstp: store(asDecimal, 1),

  Fxch: calculates(exchange),
  Fchs: changeSign((encoding) => encoding ^ SIGN_BIT),
  Fabs: changeSign((encoding) => encoding & ~SIGN_BIT),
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
