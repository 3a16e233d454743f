import type { FloatOperation } from '../../../wasm/vector-opcodes';
import { repeated, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { add, type Arithmetic, divide, multiply, squareRoot, subtract } from '../../float/arithmetic';
import { DEFAULT_NAN, ONE, zero } from '../../float/float';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { calculate, inSoftware, type Operation } from './calculation';
import { binary, immediateOf, vectors } from './definition';
import { everyOther } from './integers';
import { constant, isBelowPower, isDenormal, isExtreme, isNan, isZero, lastBit } from './lane-tests';

/** The packed and the scalar instruction for singles and for doubles, such as ADDPS, ADDSS, ADDPD and ADDSD. */
export function family(name: string, define: (format: Format) => Operation, { isUnary = false } = {}): InstructionSet {
  const shapes = (letter: string, operation: Operation) => ({
    [`${name}p${letter}`]: onLanes(operation, VECTOR_BITS / operation.bits, isUnary),
    [`${name}s${letter}`]: onLanes(operation, 1, isUnary),
  });
  return { ...shapes('s', define(SINGLE)), ...shapes('d', define(DOUBLE)) };
}

function onLanes(operation: Operation, count: number, isUnary = false): Semantics {
  return vectors(([destination, source], context) => {
    const [value, before] = [source.read(), destination.read()];
    const result = calculate(context, operation, count, isUnary ? value : before, value);
    destination.write(count === 1 ? [before[0].blend(operation.bits, result[0], 1)] : result);
  });
}

/** What translated code can tell of a result `r`, from it and its operands. */
interface Rule {
  readonly name: FloatOperation;
  readonly software: Arithmetic;
  /** Whether a result of zero is no underflow. */
  isTrueZero(format: Format, a: V128, b: V128, r: V128): V128;
  isExact(format: Format, a: V128, b: V128, r: V128): V128;
}

/** Taking the larger term from a sum is always exact, and so shows whether the sum was. */
export function isExactSum({ bits }: Format, a: V128, b: V128, sum: V128): V128 {
  return sum
    .floats('sub', bits, a)
    .floats('eq', bits, b)
    .and(sum.floats('sub', bits, b).floats('eq', bits, a));
}

/** Rounding would have taken away the product of the factors' last bits. */
function keepsLastBit(format: Format, a: V128, b: V128, product: V128): V128 {
  const { bits } = format;
  return lastBit(format, a).floats('mul', bits, lastBit(format, b)).floats('eq', bits, lastBit(format, product));
}

function isExactProduct(format: Format, a: V128, b: V128, product: V128): V128 {
  const { bits } = format;
  return keepsLastBit(format, a, b, product).and(a.floats('mul', bits, b).floats('eq', bits, product));
}

const ADD: Rule = {
  name: 'add',
  software: add,
  isTrueZero: (format, _a, _b, r) => isZero(format, r),
  isExact: isExactSum,
};

const SUBTRACT: Rule = {
  ...ADD,
  name: 'sub',
  software: subtract,
  isExact: (format, a, b, r) => isExactSum(format, a, b.xor(constant(format, zero(true))), r),
};

const MULTIPLY: Rule = {
  name: 'mul',
  software: multiply,
  isTrueZero: (format, a, b) => isZero(format, a).or(isZero(format, b)),
  isExact: keepsLastBit,
};

const DIVIDE: Rule = {
  name: 'div',
  software: divide,
  isTrueZero: (format, a) => isZero(format, a),
  isExact: (format, a, b, r) => isExactProduct(format, r, b, a).or(isZero(format, a)),
};

const SQUARE_ROOT: Rule = {
  ...DIVIDE,
  name: 'sqrt',
  software: squareRoot,
  isExact: (format, a, _, r) => isExactProduct(format, r, r, a),
};

function operationOf(rule: Rule, format: Format): Operation {
  const { bits } = format;
  return {
    bits,
    estimate: (a, b, keep) => {
      const result = keep(rule === SQUARE_ROOT ? a.floats(rule.name, bits) : a.floats(rule.name, bits, b));
      const isExtremeResult = isExtreme(format, result, rule.isTrueZero(format, a, b, result));
      const unusual = isDenormal(format, a).or(isDenormal(format, b)).or(isExtremeResult);
      return { result, unusual, exact: rule.isExact(format, a, b, result) };
    },
    routine: inSoftware(bits, bits, (sse, a, b) =>
      sse.encode(format, rule.software(sse, sse.decode(format, a), sse.decode(format, b))),
    ),
  };
}

/** Subtracts in the even lanes, and adds in the odd ones. */
function alternating(format: Format): Semantics {
  const { bits } = format;
  const EVEN_LANES = 0b0101;
  const { estimate } = operationOf(ADD, format);
  const operation: Operation = {
    bits,
    estimate: (a, b, keep) =>
      estimate(a, keep(b.blend(bits, b.xor(constant(format, zero(true))), EVEN_LANES)), keep, 0, b),
    routine: inSoftware(bits, bits, (sse, a, b, _, lane) =>
      sse.encode(format, (lane % 2 ? add : subtract)(sse, sse.decode(format, a), sse.decode(format, b))),
    ),
  };
  return onLanes(operation, VECTOR_BITS / bits);
}

function horizontal(rule: Rule, format: Format): Semantics {
  const { bits } = format;
  const operation = operationOf(rule, format);
  return vectors(([destination, source], context) => {
    const [high, low] = [source.read(), destination.read()];
    const [even, odd] = [0, 1].map((first) =>
      low.map((_, half) => context.keep(everyOther(bits, low[half], high[half], first))),
    );
    destination.write(calculate(context, operation, VECTOR_BITS / bits, even, odd));
  });
}

/** Multiplies the lanes that the immediate's high half selects, adds in pairs, and fills those of its low half. */
function dotProduct(format: Format): Semantics {
  const { bits } = format;
  const count = VECTOR_BITS / bits;
  const [multiplication, addition] = [operationOf(MULTIPLY, format), operationOf(ADD, format)];
  return vectors(([destination, source], context) => {
    const { keep } = context;
    const immediate = immediateOf(context);
    const [b, a] = [source, destination].map((operand) =>
      operand.read().map((half) => keep(ZEROS.blend(bits, half, immediate >> 4))),
    );
    let terms = calculate(context, multiplication, count, a, b);
    for (let sums = count / 2; sums >= 1; sums /= 2) {
      const [even, odd] = [0, 1].map((first) => terms.map((half) => keep(everyOther(bits, half, half, first))));
      terms = calculate(context, addition, sums, even, odd);
    }
    const totals = terms.map((half) => half.permute(bits, () => 0));
    destination.write(totals.map((total) => ZEROS.blend(bits, total, immediate)));
  });
}

/**
 * RCP and RSQRT raise nothing, and take and give denormals as zeros. Each processor has an approximation of its own,
 * good to 12 bits; this one is good to 23.
 */
function reciprocal(name: string, divisor: (value: V128) => V128): InstructionSet {
  const QUIET = 1 << 22;
  const flushed = (value: V128) =>
    isBelowPower(SINGLE, value, SINGLE.minExponent).select(value.and(constant(SINGLE, zero(true))), value);
  const define = (lanes: number) =>
    binary((destination, source, { keep }) => {
      const result = keep(constant(SINGLE, ONE).floats('div', 32, divisor(flushed(source))));
      const nan = isNan(SINGLE, source).select(source.or(repeated(32, QUIET)), constant(SINGLE, DEFAULT_NAN));
      return destination.blend(32, isNan(SINGLE, result).select(nan, flushed(result)), lanes);
    });
  return { [`${name}ps`]: define(0b1111), [`${name}ss`]: define(1) };
}

export const arithmetic: InstructionSet = {
  ...family('Add', (format) => operationOf(ADD, format)),
  ...family('Sub', (format) => operationOf(SUBTRACT, format)),
  ...family('Mul', (format) => operationOf(MULTIPLY, format)),
  ...family('Div', (format) => operationOf(DIVIDE, format)),
  ...family('Sqrt', (format) => operationOf(SQUARE_ROOT, format), { isUnary: true }),
  Addsubps: alternating(SINGLE),
  Addsubpd: alternating(DOUBLE),
  Haddps: horizontal(ADD, SINGLE),
  Haddpd: horizontal(ADD, DOUBLE),
  Hsubps: horizontal(SUBTRACT, SINGLE),
  Hsubpd: horizontal(SUBTRACT, DOUBLE),
  Dpps: dotProduct(SINGLE),
  Dppd: dotProduct(DOUBLE),
  ...reciprocal('Rcp', (value) => value),
  ...reciprocal('Rsqrt', (value) => value.floats('sqrt', 32)),
};
