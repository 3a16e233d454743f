import { type I64, i64 } from '../../wasm/values';
import type { Context, InstructionSet, Semantics } from '../emitter/context';
import { type Flags, sumOverflows } from '../emitter/flags';

type Operation = (flags: Flags, left: I64, right: I64, context: Context) => I64;

const add: Operation = (flags, left, right) => flags.add(left, right);
const subtract: Operation = (flags, left, right) => flags.subtract(left, right);
const and: Operation = (flags, left, right) => flags.result(left.and(right));

const addWithCarry: Operation = (flags, left, right, { keep }) => {
  const carry = keep(flags.carry());
  return flags.result(left.add(right).add(carry.widen()), (sum) => ({
    carry: carry.select(sum.le(left), sum.lt(left)),
    overflow: sumOverflows(left, right, sum, flags.bits),
    adjust: left.xor(right).xor(sum).bit(4),
  }));
};

const subtractWithBorrow: Operation = (flags, left, right, { keep }) => {
  const borrow = keep(flags.carry());
  return flags.result(left.sub(right).sub(borrow.widen()), (difference) => ({
    carry: borrow.select(left.le(right), left.lt(right)),
    overflow: left
      .xor(right)
      .and(left.xor(difference))
      .bit(flags.bits - 1),
    adjust: left.xor(right).xor(difference).bit(4),
  }));
};

function update(operation: Operation): Semantics {
  return (context) => {
    const [destination, source] = context.operands;
    destination.write(operation(context.flags, destination.readForUpdate(), source.read(), context));
  };
}

function compare(operation: Operation): Semantics {
  return (context) => operation(context.flags, context.operands[0].read(), context.operands[1].read(), context);
}

export const arithmetic: InstructionSet = {
  Add: update(add),
  Adc: update(addWithCarry),
  Sub: update(subtract),
  Sbb: update(subtractWithBorrow),
  Cmp: compare(subtract),
  And: update(and),
  Test: compare(and),
  Or: update((flags, left, right) => flags.result(left.or(right))),
  Xor: update((flags, left, right) => flags.result(left.xor(right))),

  Inc: ({ operands: [operand], flags }) =>
    operand.write(flags.add(operand.readForUpdate(), i64(1), { carry: flags.carry() })),
  Dec: ({ operands: [operand], flags }) =>
    operand.write(flags.subtract(operand.readForUpdate(), i64(1), { carry: flags.carry() })),
  Neg: ({ operands: [operand], flags }) => operand.write(flags.subtract(i64(0), operand.readForUpdate())),
  Not: ({ operands: [operand] }) => operand.write(operand.readForUpdate().invert()),

  Xadd: ({ operands: [destination, source], flags }) => {
    const before = destination.readForUpdate();
    const sum = flags.add(before, source.read());
    source.write(before);
    destination.write(sum);
  },
};
