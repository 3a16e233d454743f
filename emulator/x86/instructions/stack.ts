import { Access, Reg } from '../architecture';
import { constantOf, type InstructionSet, type Semantics } from '../emitter/context';
import { MemoryOperand } from '../emitter/memory';
import { Register } from 'iced-x86';
import { each } from './families';

const ALL_REGISTERS = [Reg.RAX, Reg.RCX, Reg.RDX, Reg.RBX, Reg.RSP, Reg.RBP, Reg.RSI, Reg.RDI];

const pop: Semantics = (context) => {
  const { operands, stack, instruction } = context;
  const [destination] = operands;
  const size = instruction.stackChange;
  const value = stack.at(0, 8 * size).read();
  if (destination instanceof MemoryOperand) {
    // An address that is based on the stack pointer sees it already moved.
    const [reference] = context.encoding.operands;
    const usesPointer =
      reference.kind === 'memory' && (reference.base === Register.RSP || reference.base === Register.ESP);
    destination.displaced(usesPointer ? size : 0).write(value);
    stack.release(size);
  } else {
    stack.release(size);
    destination.write(value);
  }
};

const pushAll: Semantics = ({ registers, stack, instruction: { stackChange } }) => {
  const size = -stackChange / ALL_REGISTERS.length;
  for (const register of ALL_REGISTERS)
    stack.at(-size * (register + 1), 8 * size).write(registers.at(register, 8 * size).peek());
  stack.release(stackChange);
};

const popAll: Semantics = ({ registers, stack, instruction: { stackChange } }) => {
  const size = stackChange / ALL_REGISTERS.length;
  const values = ALL_REGISTERS.map((register) => stack.at(stackChange - size * (register + 1), 8 * size).read());
  for (const register of ALL_REGISTERS)
    if (register !== Reg.RSP) registers.at(register, 8 * size).write(values[register]);
  stack.release(stackChange);
};

function enter(bits: number): Semantics {
  return ({ operands, registers, stack, keep }) => {
    const [bytes, nesting] = operands.map(constantOf);
    const level = nesting % 32;
    const size = bits / 8;
    const framePointer = registers.at(Reg.RBP, bits);
    const frame = stack.at(-size, bits);
    frame.write(framePointer.peek());
    for (let outer = 1; outer < level; outer++) {
      const link = stack.atAddress(registers.current(Reg.RBP).sub(size * outer), bits).read();
      frame.displaced(-size * outer).write(link);
    }
    if (level > 0) frame.displaced(-size * level).write(frame.offset);
    // The new top of the stack must be writable, although nothing is written there.
    const top = frame.displaced(-size * level - bytes, 8);
    keep(top.locate(Access.Update));
    stack.pointer.write(frame.offset);
    framePointer.write(registers.current(Reg.RSP));
    stack.pointer.write(top.offset);
  };
}

function leave(bits: number): Semantics {
  return ({ registers, stack }) => {
    const frame = stack.atAddress(registers.current(Reg.RBP), bits);
    const saved = frame.read();
    stack.pointer.write(frame.offset.add(bits / 8));
    registers.at(Reg.RBP, bits).write(saved);
  };
}

export const stack: InstructionSet = {
  Push: ({ operands: [source], stack, instruction }) => stack.push(source.read(), -8 * instruction.stackChange),
  Pop: pop,
  ...each('Pusha Pushad', pushAll),
  ...each('Popa Popad', popAll),
  Enterw_imm16_imm8: enter(16),
  Enterd_imm16_imm8: enter(32),
  Enterq_imm16_imm8: enter(64),
  Leavew: leave(16),
  Leaved: leave(32),
  Leaveq: leave(64),
};
