import { i32 } from '../../../wasm/values';
import { Lanes, VectorOp } from '../../../wasm/vector-opcodes';
import { repeated, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { multiplyAndAdd } from '../../float/arithmetic';
import { type Float, fromInteger, isNumber, negated, zero } from '../../float/float';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import type { Context, Semantics } from '../../emitter/context';
import { isExactSum } from './arithmetic';
import { calculate, type Estimate, inSoftware, type Operation } from './calculation';
import { vectors } from './definition';
import { constant, isBelowPower, isDenormal, isExtreme, isZero } from './lane-tests';
import { joined } from './shuffles';

// FMA. WebAssembly has no fused operation, so a × b + c is worked out in doubles without error, and rounded once.

type Keep = Context['keep'];

/** What the routine gets for an immediate: a bit for each lane whose addend is negated, and one for the product. */
const ADDENDS: Readonly<Record<string, number>> = { add: 0, sub: 0b1111, addsub: 0b0101, subadd: 0b1010 };
const NEGATES_PRODUCT = 1 << 4;

const plus = (a: V128, b: V128) => a.floats('add', 64, b);
const minus = (a: V128, b: V128) => a.floats('sub', 64, b);
const times = (a: V128, b: V128) => a.floats('mul', 64, b);

/** A rounded sum, and what it lacks (Knuth, The Art of Computer Programming, 4.2.2). */
function sumAndError(a: V128, b: V128, keep: Keep): [V128, V128] {
  const sum = keep(plus(a, b));
  const ofB = keep(minus(sum, a));
  return [sum, keep(plus(minus(a, minus(sum, ofB)), minus(b, ofB)))];
}

/** The same for a product, by Dekker's way: the factors' halves multiply without error. */
function productAndError(a: V128, b: V128, keep: Keep): [V128, V128] {
  const splitter = constant(DOUBLE, fromInteger(2n ** 27n + 1n));
  const [[aHigh, aLow], [bHigh, bLow]] = [a, b].map((factor) => {
    const scaled = keep(times(factor, splitter));
    const high = keep(minus(scaled, minus(scaled, factor)));
    return [high, keep(minus(factor, high))];
  });
  const product = keep(times(a, b));
  const terms = [minus(times(aHigh, bHigh), product), times(aHigh, bLow), times(aLow, bHigh), times(aLow, bLow)];
  return [product, keep(terms.reduce(plus))];
}

/** Of two doubles around a sum, the one whose last bit is set. That can be rounded again as if it were the sum itself. */
function sumToOdd(a: V128, b: V128, keep: Keep): { sum: V128; exact: V128 } {
  const [nearest, error] = sumAndError(a, b, keep);
  const exact = keep(isZero(DOUBLE, error));
  const towardZero = nearest.integers(Lanes.Add, 64, nearest.xor(error).integers(Lanes.ShrSigned, 64, i32(63)));
  return { sum: keep(exact.select(nearest, towardZero.or(repeated(64, 1)))), exact };
}

/** A product of singles fits a double. */
function inSingles(a: V128, b: V128, c: V128, keep: Keep): Estimate {
  const [low, high] = [0, 1].map((pair) => {
    const [x, y, z] = [a, b, c].map((value) => value.permute(64, () => pair).apply(VectorOp.DoublesFromSingles));
    const { sum, exact } = sumToOdd(keep(times(x, y)), keep(z), keep);
    const result = keep(sum.apply(VectorOp.SinglesFromDoubles));
    const back = result.apply(VectorOp.DoublesFromSingles);
    return { result, exact: exact.and(back.floats('eq', 64, sum)), isTrueZero: isZero(DOUBLE, sum) };
  });
  const packed = (mask: 'exact' | 'isTrueZero') => low[mask].shuffle(32, high[mask], (lane) => 2 * lane);
  const result = keep(joined(low.result, high.result));
  return { result, unusual: isExtreme(SINGLE, result, packed('isTrueZero')), exact: packed('exact') };
}

/** Boldo and Melquiond's emulation. It holds while the product's error neither underflows nor overflows. */
function inDoubles(a: V128, b: V128, c: V128, keep: Keep): Estimate {
  const [product, productError] = productAndError(a, b, keep);
  const [rough, sumError] = sumAndError(c, product, keep);
  const { sum: rest, exact } = sumToOdd(sumError, productError, keep);
  // Adding a zero could lose the sign of another.
  const result = keep(isZero(DOUBLE, rest).select(rough, plus(rough, rest)));
  const isSafe = isBelowPower(DOUBLE, product, DOUBLE.maxExponent - 1).andNot(
    isBelowPower(DOUBLE, product, DOUBLE.minExponent + 2 * DOUBLE.precision).andNot(
      isZero(DOUBLE, a).or(isZero(DOUBLE, b)),
    ),
  );
  return {
    result,
    unusual: isExtreme(DOUBLE, result, isZero(DOUBLE, result)).or(isSafe.invert()),
    exact: exact.and(isExactSum(DOUBLE, rough, rest, result)),
  };
}

function operationOf(format: Format): Operation {
  const { bits } = format;
  const negatedIf = (condition: number, value: Float) => (condition && isNumber(value) ? negated(value) : value);
  return {
    bits,
    estimate: (a, b, keep, signs, c) => {
      const negate = (value: V128, lanes: number) =>
        lanes ? keep(value.xor(ZEROS.blend(bits, constant(format, zero(true)), lanes))) : value;
      const factor = negate(a, signs & NEGATES_PRODUCT && ADDENDS.sub);
      const estimate = (format === SINGLE ? inSingles : inDoubles)(factor, b, negate(c, signs & ADDENDS.sub), keep);
      return {
        ...estimate,
        unusual: [a, b, c].reduce((any, one) => any.or(isDenormal(format, one)), estimate.unusual),
      };
    },
    routine: inSoftware(bits, bits, (sse, a, b, signs, lane, c) => {
      const factor = negatedIf(signs & NEGATES_PRODUCT, sse.decode(format, a));
      const addend = negatedIf(signs & (1 << lane), sse.decode(format, c));
      return sse.encode(format, multiplyAndAdd(sse, factor, sse.decode(format, b), addend));
    }),
  };
}

const [SINGLES, DOUBLES] = [SINGLE, DOUBLE].map(operationOf);

/** The sixty mnemonics spell their meaning out. The digits say which operands are the factors and which the addend. */
export function fused(mnemonic: string): Semantics | undefined {
  const spelt = /^Vf(n?)m(add|sub|addsub|subadd)(132|213|231)([ps])([sd])$/.exec(mnemonic);
  if (!spelt) return undefined;
  const [, negates, addend, order, shape, letter] = spelt;
  const signs = ADDENDS[addend] | (negates ? NEGATES_PRODUCT : 0);
  const operation = { ...(letter === 's' ? SINGLES : DOUBLES), immediate: () => signs };
  const { bits } = operation;
  return vectors(
    (operands, context) => {
      const values = operands.map((operand) => operand.read());
      const [a, b, c] = [...order].map((digit) => values[Number(digit) - 1]);
      const result = calculate(context, operation, shape === 's' ? 1 : VECTOR_BITS / bits, a, b, c);
      operands[0].write(shape === 's' ? [values[0][0].blend(bits, result[0], 1)] : result);
    },
    { isTernary: true },
  );
}
