import { type I32, i32, ZERO } from '../../../wasm/values';
import { compare } from '../../float/arithmetic';
import { X87Status } from '../../float/control-bits';
import { type Float, Kind, zero } from '../../float/float';
import { EXTENDED } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { calculates, integer, type Operation, real, type Source } from './definition';
import { Extended } from './extended';
import type { Plain, PlainCalculation } from './plain/calculation';
import { Shared } from './plain/functions';

const { C0, C1, C2, C3, Conditions } = X87Status;

/** C0, C2 and C3 lie in the status word's high byte as CF, PF and ZF do in the flags. */
const FLAGS_TO_CONDITIONS = 8;

const NOUGHT: Source = { read: () => zero(false), plain: () => Extended.constant(0n) };

function plainOrder(x87: PlainCalculation, source: Source): I32 {
  return x87.call(Shared.compare, ZERO, x87.read(0), source.plain(x87));
}

function intoStatus(source: Source, pops: number, isQuiet = false): Semantics {
  return calculates(
    (x87, operands) => {
      const order = compare(x87, x87.read(0), source.read(x87, operands), isQuiet);
      x87.setConditions(Conditions, order << FLAGS_TO_CONDITIONS);
      x87.pop(pops);
    },
    (x87) => {
      x87.setConditions(plainOrder(x87, source).shl(FLAGS_TO_CONDITIONS));
      x87.pop(pops);
    },
  );
}

function intoFlags(pops: number, isQuiet = false): Semantics {
  const operation: Operation = (x87, operands) => {
    const order = compare(x87, x87.read(0), real.read(x87, operands), isQuiet);
    x87.pop(pops);
    return order;
  };
  const plain: Plain = (x87) => {
    const order = plainOrder(x87, real);
    x87.setC1(ZERO);
    x87.pop(pops);
    return order;
  };
  return calculates(operation, plain, { finish: ({ flags }, order) => flags.write(order) });
}

const CLASSES: Record<Kind, number> = {
  [Kind.Unsupported]: 0,
  [Kind.NaN]: C0,
  [Kind.Finite]: C2,
  [Kind.Infinite]: C2 | C0,
  [Kind.Zero]: C3,
};

const classOf = ({ kind, isDenormal }: Float) => (isDenormal ? C3 | C2 : CLASSES[kind]);

const examine: Operation = (x87) => {
  const value = EXTENDED.decode(x87.unit.register(0));
  x87.setConditions(Conditions, (x87.unit.isEmpty(0) ? C3 | C0 : classOf(value)) | (value.negative ? C1 : 0));
};

const plainExamine: Plain = (x87) => {
  const value = x87.read(0);
  x87.requirePlain(value);
  const kind = value.isZero.select(i32(CLASSES[Kind.Zero]), i32(CLASSES[Kind.Finite]));
  x87.setConditions(x87.keep(kind.or(value.sign.select(i32(C1), ZERO))));
};

export const comparisons: InstructionSet = {
  Fcom: intoStatus(real, 0),
  Fcomp: intoStatus(real, 1),
  Fcompp: intoStatus(real, 2),
  Fucom: intoStatus(real, 0, true),
  Fucomp: intoStatus(real, 1, true),
  Fucompp: intoStatus(real, 2, true),
  Ficom: intoStatus(integer, 0),
  Ficomp: intoStatus(integer, 1),
  Ftst: intoStatus(NOUGHT, 0),
  Fcomi: intoFlags(0),
  Fcomip: intoFlags(1),
  Fucomi: intoFlags(0, true),
  Fucomip: intoFlags(1, true),
  Fxam: calculates(examine, plainExamine),
};
