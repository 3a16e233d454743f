import { loadI64 } from '../../wasm/values';
import { Access, Reg, Vector } from '../architecture';
import { inMemory, type InstructionSet, type Semantics } from '../emitter/context';
import { fault } from '../emitter/flow';
import { conditional, each } from './families';

const misaligned = fault(Vector.GeneralProtection, 'CMPXCHG16B needs an operand that is aligned to 16 bytes');

const move: Semantics = ({ operands: [destination, source] }) => destination.write(source.read());

/** CBW, CWDE and CDQE. */
function extendAccumulator(bits: number): Semantics {
  return ({ registers }) => registers.at(Reg.RAX, 2 * bits).write(registers.at(Reg.RAX, bits).peek().signExtend(bits));
}

/** CWD, CDQ and CQO. */
function spreadSign(bits: number): Semantics {
  return ({ registers }) =>
    registers.at(Reg.RDX, bits).write(registers.at(Reg.RAX, bits).peek().signExtend(bits).shrSigned(63));
}

const cmpxchg: Semantics = ({ operands: [destination, source], registers, flags, flow }) => {
  const accumulator = registers.at(Reg.RAX, destination.bits);
  const found = destination.readForUpdate();
  flow.when(
    flags.subtract(accumulator.read(), found).isZero(),
    () => destination.write(source.read()),
    () => accumulator.write(found),
  );
};

/** CMPXCHG8B and CMPXCHG16B. */
const cmpxchgPair: Semantics = ({ operands, registers, flags, flow, code, keep }) => {
  const pair = inMemory(operands[0]);
  const bits = pair.bits / 2;
  const [rax, rdx, rbx, rcx] = [Reg.RAX, Reg.RDX, Reg.RBX, Reg.RCX].map((register) => registers.at(register, bits));
  if (bits === 64) flow.raiseIf(pair.linear.low().and(15), misaligned);
  pair.writeWith((host) => {
    const [low, high] = [keep(loadI64(bits, host)), keep(loadI64(bits, host, bits / 8))];
    const isEqual = keep(low.eq(rax.peek()).and(high.eq(rdx.peek())));
    flow.when(
      isEqual,
      () => [rbx, rcx].forEach((register, half) => code.store(bits, host, (half * bits) / 8, register.peek())),
      () => [rax, rdx].forEach((register, half) => register.write(half ? high : low)),
    );
    flags.writeZero(isEqual);
  }, Access.Update);
};

export const moves: InstructionSet = {
  ...each('Mov Movzx Movnti', move),
  ...each('Movsx Movsxd', ({ operands: [destination, source] }) =>
    destination.write(source.read().signExtend(source.bits)),
  ),
  Lea: ({ operands: [destination, source] }) => destination.write(inMemory(source).offset),
  Xlatb: ({ operands: [entry], registers }) => registers.at(Reg.RAX, 8).write(entry.read()),
  Cbw: extendAccumulator(8),
  Cwde: extendAccumulator(16),
  Cdqe: extendAccumulator(32),
  Cwd: spreadSign(16),
  Cdq: spreadSign(32),
  Cqo: spreadSign(64),

  ...conditional('Cmov', ({ operands: [destination, source], flags, instruction }) => {
    const value = source.read();
    destination.write(flags.condition(instruction.form.condition).select(value, destination.read()));
  }),

  // Processors take turns between instructions, so each is atomic and LOCK has nothing to add.
  Xchg: ({ operands: [first, second] }) => {
    const before = first.readForUpdate();
    first.write(second.read());
    second.write(before);
  },
  Cmpxchg: cmpxchg,
  ...each('Cmpxchg8b Cmpxchg16b', cmpxchgPair),

  // There are no caches, and no access is ever reordered.
  ...each('Nop Reservednop Prefetchnta Prefetcht0 Prefetcht1 Prefetcht2 Lfence Sfence Mfence', () => {}),
  Clflush: ({ operands: [line] }) => inMemory(line).displaced(0, 8).read(),
};
