import { type I64, i64 } from '../../wasm/values';
import { Flag } from '../architecture';
import { TO_GET_V3 } from '../cpu-model';
import { type Context, Immediate, type InstructionSet, type Semantics } from '../emitter/context';
import { MemoryOperand } from '../emitter/memory';
import { wordRoutine } from '../emitter/routines';
import { conditional } from './families';

/** BT, and with `change` BTS, BTR and BTC. */
function bitTest(change?: (value: I64, mask: I64) => I64): Semantics {
  return ({ operands: [base, offset], flags, keep }) => {
    const { bits } = base;
    const number = offset.read();
    // A bit number in a register is signed, and reaches beyond an operand in memory.
    const operand =
      base instanceof MemoryOperand && !(offset instanceof Immediate)
        ? base.displaced(
            number
              .signExtend(bits)
              .shrSigned(Math.log2(bits))
              .mul(bits / 8),
          )
        : base;
    const position = keep(number.and(bits - 1));
    const value = change ? operand.readForUpdate() : operand.read();
    if (change) operand.write(change(value, i64(1).shl(position)));
    flags.override({ carry: value.bit(position) });
  };
}

/** For a source of 0, every processor leaves the destination as it was, and kernels rely on that. */
function bitScan(find: (value: I64) => I64): Semantics {
  return ({ operands: [destination, source], flags, flow }) => {
    const value = source.read();
    flow.when(value.ne(0), () => destination.write(find(value)));
    flags.result(value);
  };
}

/** A processor without LZCNT takes it for BSR, whose answer is another. Nothing faults, so nothing else would tell. */
const noteLzcnt = wordRoutine(({ board, model }) =>
  board.warn(
    'missing-extension',
    `The guest ran lzcnt, which this ${model.name} processor lacks and runs as bsr, with another result. ${TO_GET_V3}`,
  ),
);

const bsr: Semantics = (context) => {
  if (context.instruction.repeat) context.flow.call(noteLzcnt);
  bitScan((value) => i64(63).sub(value.leadingZeros()))(context);
};

/** The low 32 bits, or all 64, with their bytes in reverse. */
function reversed({ keep }: Context, value: I64, bits: number): I64 {
  const swap = (part: I64, places: number, mask: bigint) =>
    keep(part.and(mask).shl(places).or(part.shr(places).and(mask)));
  const swapped = swap(swap(value, 8, 0x00ff_00ff_00ff_00ffn), 16, 0x0000_ffff_0000_ffffn);
  return bits === 64 ? swapped.rotl(32) : swapped;
}

/** The 16-bit form is undefined, and gives 0 on hardware. */
const bswap: Semantics = (context) => {
  const [operand] = context.operands;
  operand.write(reversed(context, operand.read(), operand.bits));
};

const movbe: Semantics = (context) => {
  const [destination, source] = context.operands;
  destination.write(reversed(context, source.read(), source.bits).shr(source.bits === 16 ? 16 : 0));
};

export const bits: InstructionSet = {
  Bt: bitTest(),
  Bts: bitTest((value, mask) => value.or(mask)),
  Btr: bitTest((value, mask) => value.and(mask.invert())),
  Btc: bitTest((value, mask) => value.xor(mask)),
  Bsf: bitScan((value) => value.trailingZeros()),
  Bsr: bsr,
  Bswap: bswap,
  Movbe: movbe,

  Popcnt: ({ operands: [destination, source], flags }) => {
    const value = source.read();
    destination.write(value.countOnes());
    flags.write(value.isZero().mul(Flag.ZF));
  },

  ...conditional('Set', ({ operands: [destination], flags, instruction, keep }) =>
    destination.write(keep(flags.condition(instruction.form.condition)).widen()),
  ),
};
