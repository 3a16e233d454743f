import { ConditionCode } from 'iced-x86';
import { i64 } from '../../wasm/values';
import { Flag, Reg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { callFar, jumpFar, returnFar, returnFromInterrupt } from '../system/far-transfers';
import { enterHandler } from '../system/interrupts';
import { constantOf, type Context, inMemory, type InstructionSet, type Semantics, transfer } from '../emitter/context';
import { fault } from '../emitter/flow';
import { conditional, each } from './families';
import { plainInterruptOr, plainReturnOr } from './plain-interrupts';
import { farPointer } from './segmentation';
import { routine } from '../emitter/routines';

const outOfBounds = fault(Vector.BoundRange, 'the index lies outside the bounds');

function indirectTarget({ operands, flow }: Context) {
  const target = operands[0].read();
  flow.checkTarget(target);
  return target;
}

const jmp: Semantics = (context) => {
  if (context.operands.length === 0) context.flow.jump();
  else context.flow.jumpTo(indirectTarget(context));
};

const call: Semantics = (context) => {
  const { operands, instruction, stack, flow } = context;
  const target = operands.length > 0 ? indirectTarget(context) : undefined;
  stack.push(flow.position.next, -8 * instruction.stackChange);
  if (target) flow.jumpTo(target);
  else flow.jump();
};

/** The bytes of parameters that a return releases. */
function parameterBytes({ operands }: Context): number {
  return operands.length > 0 ? constantOf(operands[0]) : 0;
}

const ret: Semantics = (context) => {
  const { instruction, stack, flow } = context;
  const target = stack.at(0, 8 * (instruction.stackChange - parameterBytes(context))).read();
  flow.checkTarget(target);
  stack.release(instruction.stackChange);
  flow.returnTo(target);
};

/** The encoding's name gives the counter of LOOP and JRCXZ, as in Loop_rel8_32_ECX and Jecxz_rel8_64. */
function counterOf({ instruction, registers }: Context) {
  const { name } = instruction.form;
  return registers.at(Reg.RCX, /rcx/i.test(name) ? 64 : /ecx/i.test(name) ? 32 : 16);
}

const loop: Semantics = (context) => {
  const { instruction, flags, flow } = context;
  const counter = counterOf(context);
  const { condition } = instruction.form;
  counter.write(counter.peek().sub(1));
  const goesOn = counter.peek().ne(0);
  flow.jumpIf(condition === ConditionCode.None ? goesOn : goesOn.and(flags.condition(condition)));
};

function interrupt(cpu: Cpu, vector: bigint): void {
  enterHandler(cpu, { vector: Number(vector), flags: cpu.state.rflags & ~Flag.RF, isSoftware: true });
}

const overflow = routine((cpu) => interrupt(cpu, BigInt(Vector.Overflow)));

function numberedInterrupt(cpu: Cpu, vector: bigint): void {
  if (cpu.state.isVirtual8086 && cpu.state.iopl < 3) throw generalProtection('INT needs IOPL 3 in virtual-8086 mode');
  interrupt(cpu, vector);
}

/** INT1 counts as the processor's own, so any ring may use its gate. */
function debugInterrupt(cpu: Cpu): void {
  // A trap that a load of SS has held off is reported with this one.
  if (cpu.debug.hasTrap) cpu.debug.takeTrap();
  enterHandler(cpu, { vector: Vector.Debug, flags: cpu.state.rflags, isSoftware: false });
}

const bound: Semantics = ({ operands: [index, bounds], flow }) => {
  const { bits } = index;
  const signed = (offset: number) => inMemory(bounds).displaced(offset, bits).read().signExtend(bits);
  const value = index.read().signExtend(bits);
  flow.raiseIf(value.ltSigned(signed(0)).or(signed(bits / 8).ltSigned(value)), outOfBounds);
};

const FAR = 'ptr1616 ptr1632 m1616 m1632 m1664';
const sized = (size: number) => () => [i64(size)];

export const branches: InstructionSet = {
  Jmp: jmp,
  Call: call,
  Ret: ret,
  ...conditional('J', (context) => context.flow.jumpIf(context.flags.condition(context.instruction.form.condition))),
  ...each('Loop Loope Loopne', loop),
  ...each('Jcxz Jecxz Jrcxz', (context) => context.flow.jumpIf(counterOf(context).peek().isZero())),

  ...each(
    FAR.replace(/\w+/g, 'Jmp_$&'),
    transfer(jumpFar, ({ operands }) => farPointer(operands)),
  ),
  ...each(
    FAR.replace(/\w+/g, 'Call_$&'),
    transfer(callFar, ({ operands, instruction }) => [...farPointer(operands), i64(-instruction.stackChange / 2)]),
  ),
  Retf: transfer(returnFar, (context) => {
    const bytes = parameterBytes(context);
    return [i64((context.instruction.stackChange - bytes) / 2), i64(bytes)];
  }),

  Int: plainInterruptOr(transfer(numberedInterrupt, ({ operands }) => [operands[0].read()])),
  Int1: transfer(debugInterrupt),
  Int3: transfer(interrupt, () => [i64(Vector.Breakpoint)]),
  Into: ({ flags, flow }) => flow.when(flags.condition(ConditionCode.o), () => flow.transfer(overflow)),
  Bound: bound,
  Iret: transfer(returnFromInterrupt, sized(2)),
  Iretd: transfer(returnFromInterrupt, sized(4)),
  Iretq: plainReturnOr(transfer(returnFromInterrupt, sized(8))),
};
