import { repeated, type V128, ZEROS } from '../../../wasm/vectors';
import { compare, Order } from '../../float/arithmetic';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { family } from './arithmetic';
import { calculate, inSoftware, type LaneFunction, type Operation } from './calculation';
import { immediateOf, vectors } from './definition';
import { isNanOrDenormal } from './lane-tests';

function comparison(
  format: Format,
  result: (a: V128, b: V128, immediate: number) => V128,
  software: LaneFunction,
): Operation {
  return {
    bits: format.bits,
    estimate: (a, b, _, immediate) => ({
      result: result(a, b, immediate),
      unusual: isNanOrDenormal(format, a).or(isNanOrDenormal(format, b)),
    }),
    routine: inSoftware(format.bits, format.bits, software),
  };
}

/** MIN and MAX give the second operand unless the first wins outright: so for any NaN, and for two zeros. */
const extremum = (test: 'lt' | 'gt', wins: number) => (format: Format) =>
  comparison(
    format,
    (a, b) => a.floats(test, format.bits, b).select(a, b),
    (sse, first, second) => {
      const [a, b] = [sse.decode(format, first), sse.decode(format, second)];
      return format.encode(compare(sse, a, b, false) === wins ? a : b);
    },
  );

/** By the low two bits of the immediate. The next bit turns them around. */
const PREDICATES: { test?: 'eq' | 'lt' | 'le'; holdsFor: number[]; isQuiet: boolean }[] = [
  { test: 'eq', holdsFor: [Order.Equal], isQuiet: true },
  { test: 'lt', holdsFor: [Order.Less], isQuiet: false },
  { test: 'le', holdsFor: [Order.Less, Order.Equal], isQuiet: false },
  { holdsFor: [Order.Unordered], isQuiet: true },
];
const NEGATED = 4;
/** Only VEX has these. */
const OPPOSITE_IF_UNORDERED = 8;
const OPPOSITE_SIGNALLING = 16;

const byPredicate = (format: Format): Operation => ({
  ...comparison(
    format,
    (a, b, immediate) => {
      const { test } = PREDICATES[immediate & 3];
      // Unordered lanes are unusual, and so left to the routine.
      const holds = test ? a.floats(test, format.bits, b) : ZEROS;
      return immediate & NEGATED ? holds.invert() : holds;
    },
    (sse, a, b, immediate) => {
      const { holdsFor, isQuiet } = PREDICATES[immediate & 3];
      const order = compare(
        sse,
        sse.decode(format, a),
        sse.decode(format, b),
        isQuiet === !(immediate & OPPOSITE_SIGNALLING),
      );
      const isOpposite = order === Order.Unordered && (immediate & OPPOSITE_IF_UNORDERED) !== 0;
      const holds = holdsFor.includes(order) !== isOpposite;
      return holds === !(immediate & NEGATED) ? BigInt.asUintN(format.bits, -1n) : 0n;
    },
  ),
  immediate: (context) => immediateOf(context) & (context.instruction.form.isVex ? 0x1f : 7),
});

function intoFlags(format: Format, isQuiet: boolean): Semantics {
  const { bits } = format;
  const operation = comparison(
    format,
    (a, b) =>
      a
        .floats('lt', bits, b)
        .and(repeated(bits, Order.Less))
        .or(a.floats('eq', bits, b).and(repeated(bits, Order.Equal))),
    (sse, a, b) => BigInt(compare(sse, sse.decode(format, a), sse.decode(format, b), isQuiet)),
  );
  return vectors(([first, second], context) =>
    context.flags.write(calculate(context, operation, 1, first.read(), second.read())[0].lane(32, 0).low()),
  );
}

const { Cmpsd, ...masks } = family('Cmp', byPredicate);

export const comparisons: InstructionSet = {
  ...family('Min', extremum('lt', Order.Less)),
  ...family('Max', extremum('gt', Order.Greater)),
  ...masks,
  // The mnemonic alone is the string instruction.
  Cmpsd_xmm_xmmm64_imm8: Cmpsd,
  Comiss: intoFlags(SINGLE, false),
  Comisd: intoFlags(DOUBLE, false),
  Ucomiss: intoFlags(SINGLE, true),
  Ucomisd: intoFlags(DOUBLE, true),
};
