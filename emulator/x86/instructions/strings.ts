import { ConditionCode } from 'iced-x86';
import { I32, i32, type I64, i64, loadI32, ZERO } from '../../wasm/values';
import { Flag, Reg } from '../architecture';
import { At } from '../state-layout';
import { type Context, inMemory, type InstructionSet, type Semantics } from '../emitter/context';
import { MemoryOperand } from '../emitter/memory';
import { Runtime } from '../emitter/runtime-interface';
import { each } from './families';

interface StringOperation {
  /** The registers that move along. */
  pointers: readonly Reg[];
  /** One element. */
  step(context: Context): void;
  /** Whether a repeat prefix also tests ZF. */
  compares?: boolean;
  /** Does as many of `count` elements upward as it can at once, and gives their number. */
  bulk?(context: Context, count: I64, log2Size: I32): I32;
}

/**
 * A repeated instruction does some elements and branches to itself, so it can be interrupted and can fault half way.
 * Each element counts as an instruction.
 */
function string({ pointers, step, compares, bulk }: StringOperation): Semantics {
  return (context) => {
    const { operands, instruction, registers, memory, flags, flow, keep, mode, emitter } = context;
    const elements = operands.filter((operand) => operand instanceof MemoryOperand);
    const { addressBits, bits } = elements[0];
    const isDownward = loadI32(32, ZERO, At.controlFlags).and(Flag.DF);
    const counter = registers.at(Reg.RCX, addressBits);
    const advance = (bytes: I64, elements: I64) => {
      for (const pointer of pointers) registers.at(pointer, addressBits).write(registers.current(pointer).add(bytes));
      if (instruction.repeat) counter.write(counter.peek().sub(elements));
    };
    const one = () => {
      step(context);
      advance(keep(isDownward.select(i64(-bits / 8), i64(bits / 8))), i64(1));
    };
    if (!instruction.repeat) return one();

    const isUnchecked =
      addressBits > 16 && !mode.checksAlignment && elements.every(({ segment }) => memory.isFlat(segment));
    flow.when(counter.peek().ne(0), () => {
      if (bulk && isUnchecked) {
        const remaining = keep(emitter.remaining.widen());
        const count = counter.peek().lt(remaining).select(counter.peek(), remaining);
        const done = keep(isDownward.isZero().usually(bulk(context, count, i32(Math.log2(bits / 8))), ZERO));
        const many = () => {
          advance(done.widen().mul(bits / 8), done.widen());
          flow.countExtra(done.sub(1));
        };
        flow.when(done, many, one);
      } else {
        one();
      }
      const remains = counter.peek().ne(0);
      const condition = instruction.repeat === 'rep' ? ConditionCode.e : ConditionCode.ne;
      flow.jumpIf(compares ? remains.and(flags.condition(condition)) : remains);
    });
  };
}

const move = ({ operands: [destination, source] }: Context) => destination.write(source.read());
const compare = ({ operands: [left, right], flags }: Context) => flags.subtract(left.read(), right.read());
const addressOf = (context: Context, operand: number) => inMemory(context.operands[operand]).offset;

const movs = string({
  pointers: [Reg.RSI, Reg.RDI],
  step: move,
  bulk: (context, count, log2Size) =>
    context.emitter.call(I32, Runtime.copyElements, addressOf(context, 0), addressOf(context, 1), count, log2Size),
});

const stos = string({
  pointers: [Reg.RDI],
  step: move,
  bulk(context, count, log2Size) {
    const source = context.operands[1];
    const repeated = source.read().mul(BigInt.asUintN(64, -1n) / BigInt.asUintN(source.bits, -1n));
    return context.emitter.call(I32, Runtime.fillElements, addressOf(context, 0), repeated, count, log2Size);
  },
});

const ins = string({
  pointers: [Reg.RDI],
  step({ operands: [destination, port], flow }) {
    // Reading a port cannot be undone, so the destination must be known to be writable first.
    destination.readForUpdate();
    destination.write(flow.readPort(port.read(), destination.bits));
  },
});

const outs = string({
  pointers: [Reg.RSI],
  step: ({ operands: [port, source], flow }) => flow.writePort(port.read(), source.bits, source.read()),
});

// MOVSD and CMPSD go by their encodings, because SSE2 has instructions of the same names.
export const strings: InstructionSet = {
  ...each('Movsb Movsw Movsd_m32_m32 Movsq', movs),
  ...each('Stosb Stosw Stosd Stosq', stos),
  ...each('Lodsb Lodsw Lodsd Lodsq', string({ pointers: [Reg.RSI], step: move })),
  ...each('Cmpsb Cmpsw Cmpsd_m32_m32 Cmpsq', string({ pointers: [Reg.RSI, Reg.RDI], step: compare, compares: true })),
  ...each('Scasb Scasw Scasd Scasq', string({ pointers: [Reg.RDI], step: compare, compares: true })),
  ...each('Insb Insw Insd', ins),
  ...each('Outsb Outsw Outsd', outs),
};
