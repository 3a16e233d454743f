import { Arithmetic, Comparison, i32Opcodes, i64Opcodes, Op } from '../../wasm/opcodes';
import { type I32, i32, I64, i64, type Integer, type Value } from '../../wasm/values';
import { byLane, VECTOR_PREFIX, VectorOp } from '../../wasm/vector-opcodes';
import { V128, ZEROS } from '../../wasm/vectors';

/** A value, and which of its bits are unknown because they come from memory that was never written. */
export interface Shadowed<T extends Value = Value> {
  readonly value: T;
  /** Nothing if all are sure to be known. */
  readonly shadow?: T;
}

/** The shadow of an operation's result. Operands and their shadows may be evaluated any number of times. */
type Rule = (operation: Value, operands: Shadowed[]) => Value | undefined;
type IntegerRule = (left: Shadowed<Integer>, right: Shadowed<Integer>, operation: Integer) => Integer | undefined;

export function zeroLike<T extends Value>(value: T): T {
  return (value instanceof V128 ? ZEROS : value instanceof I64 ? i64(0) : i32(0)) as Value as T;
}

const shadowOf = <T extends Value>({ value, shadow }: Shadowed<T>) => shadow ?? zeroLike(value);
const either = (one: Integer | undefined, other: Integer | undefined) =>
  one && other ? one.or(other) : (one ?? other);
const least = ({ value, shadow }: Shadowed<Integer>) => (shadow ? value.and(shadow.invert()) : value);
const most = ({ value, shadow }: Shadowed<Integer>) => (shadow ? value.or(shadow) : value);
const allIf = (condition: I32, like: Integer) => (like instanceof I64 ? condition.widen() : condition).negate();
const redo = <T extends Value>(operation: T, ...operands: Value[]) =>
  operation.derive(operation.opcode, operation.immediate, operands);

/** For an operation that only moves bits. */
const moves: Rule = (operation, operands) => redo(operation, ...operands.map(shadowOf));

const spoilsAll: IntegerRule = (left, right, operation) => {
  const unknown = either(left.shadow, right.shadow);
  return unknown && allIf(unknown.ne(0), operation);
};

const shifts: IntegerRule = (bits, count, operation) =>
  either(
    bits.shadow && redo(operation, bits.shadow, count.value),
    count.shadow && allIf(count.shadow.ne(0), operation),
  );

/** A carry is unknown where the least and the greatest operands give different ones. */
const ARITHMETIC: Record<Arithmetic, IntegerRule> = {
  [Arithmetic.Add]: (a, b) =>
    either(
      either(a.shadow, b.shadow),
      least(a)
        .add(least(b))
        .xor(most(a).add(most(b))),
    ),
  [Arithmetic.Sub]: (a, b) =>
    either(
      either(a.shadow, b.shadow),
      least(a)
        .sub(most(b))
        .xor(most(a).sub(least(b))),
    ),
  [Arithmetic.Mul]: (a, b) => {
    const unknown = either(a.shadow, b.shadow);
    return unknown?.or(unknown.negate());
  },
  [Arithmetic.And]: (a, b) => either(a.shadow?.and(most(b)), b.shadow?.and(most(a))),
  [Arithmetic.Or]: (a, b) => either(a.shadow?.and(least(b).invert()), b.shadow?.and(least(a).invert())),
  [Arithmetic.Xor]: (a, b) => either(a.shadow, b.shadow),
  [Arithmetic.Shl]: shifts,
  [Arithmetic.ShrS]: shifts,
  [Arithmetic.ShrU]: shifts,
  [Arithmetic.Rotl]: shifts,
  [Arithmetic.Rotr]: shifts,
  [Arithmetic.Clz]: (a, _, operation) => allIf(least(a).leadingZeros().ne(most(a).leadingZeros()), operation),
  [Arithmetic.Ctz]: (a, _, operation) => allIf(least(a).trailingZeros().ne(most(a).trailingZeros()), operation),
  [Arithmetic.Popcnt]: spoilsAll,
  [Arithmetic.DivS]: spoilsAll,
  [Arithmetic.DivU]: spoilsAll,
  [Arithmetic.RemS]: spoilsAll,
  [Arithmetic.RemU]: spoilsAll,
};

/** One known bit that differs settles it. */
const equality: IntegerRule = (left, right) => {
  const unknown = either(left.shadow, right.shadow);
  return unknown?.ne(0).and(left.value.xor(right.value).and(unknown.invert()).isZero());
};

const order: IntegerRule = (left, right, operation) =>
  redo(operation, least(left), most(right)).xor(redo(operation, most(left), least(right)));

/** With its sign bit flipped, a signed number is ordered as an unsigned one. */
const signedOrder: IntegerRule = (left, right, operation) => {
  const sign = left.value instanceof I64 ? 1n << 63n : 1 << 31;
  const flipped = ({ value, shadow }: Shadowed<Integer>) => ({ value: value.xor(sign), shadow });
  return order(flipped(left), flipped(right), operation.derive(operation.opcode + Comparison.LtU - Comparison.LtS));
};

const COMPARISONS: Record<Comparison, IntegerRule> = {
  [Comparison.Eqz]: equality,
  [Comparison.Eq]: equality,
  [Comparison.Ne]: equality,
  [Comparison.LtS]: signedOrder,
  [Comparison.GtS]: signedOrder,
  [Comparison.LeS]: signedOrder,
  [Comparison.GeS]: signedOrder,
  [Comparison.LtU]: order,
  [Comparison.GtU]: order,
  [Comparison.LeU]: order,
  [Comparison.GeU]: order,
};

/** By an unknown condition, all is unknown in which the two differ. */
const select: Rule = (operation, [first, second, condition]) => {
  const chosen = redo(operation, shadowOf(first), shadowOf(second), condition.value);
  if (!condition.shadow || operation instanceof V128) return chosen;
  const [one, other] = [first, second] as Shadowed<Integer>[];
  const differing = one.value.xor(other.value).or(shadowOf(one)).or(shadowOf(other));
  return (condition.shadow as I32).select(differing, chosen);
};

function forIntegers(first: number, rules: Record<number, IntegerRule>): [number, Rule][] {
  return Object.entries(rules).map(([offset, rule]) => [
    first + Number(offset),
    (operation, operands) => {
      const [left, right = { value: zeroLike(left.value) }] = operands as Shadowed<Integer>[];
      return rule(left, right, operation as Integer);
    },
  ]);
}

const MOVES = [
  ...[Op.I32WrapI64, Op.I64ExtendI32S, Op.I64ExtendI32U, Op.I64Extend8S, Op.I64Extend16S, Op.I64Extend32S],
  ...[VectorOp.Shuffle, ...[byLane.splat, byLane.extract, byLane.replace].flatMap((ops) => Object.values(ops))].map(
    (opcode) => VECTOR_PREFIX | opcode,
  ),
];

/** By opcode. The result of any other operation counts as known, which can hide a mistake but never makes one up. */
export const SHADOW_RULES = new Map<number, Rule>([
  ...[i32Opcodes, i64Opcodes].flatMap(({ arithmetic, comparison }) => [
    ...forIntegers(arithmetic, ARITHMETIC),
    ...forIntegers(comparison, COMPARISONS),
  ]),
  ...MOVES.map((opcode): [number, Rule] => [opcode, moves]),
  [Op.Select, select],
]);
