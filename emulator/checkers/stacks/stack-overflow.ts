import type { Finding } from '../../core/finding';
import type { AddressSpace } from '../../inspect/address-space';
import { changesStacks } from '../../inspect/frame-layout';
import { type Variable, variableAt, variablesOf } from '../../inspect/kernel/variables';
import { Reg } from '../../x86/architecture';
import { lastWrite, type Step, stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';

const SMALLEST_STACK = 256n;
/** How far below a stack a return address is looked for, since one frame may be large. */
const REACH = 0x10000;
/** A stack that has run into another has used some of its last bytes. */
const LAST_BYTES = 512;
const MOST_STACKS = 32;
const MOST_SUSPECTS = 2;
const LOOKBACK = 10_000;
/** With what it pushes and aligns. An interrupt that moves the stack pointer further has changed stacks. */
const LARGEST_INTERRUPT_FRAME = 64n;
const MOVES_IN_FRAME = /^(Sub|Add|And|Lea|Leave|Enter)/;

/** Without a guard page a stack grows into whatever lies below it. Its return addresses there give it away. */
export const stackOverflow: Examiner = async (inquiry) => {
  const { symbols, processors } = inquiry.scene;
  const { space, context } = processors[0].incident ?? processors[0].now;
  const current = variableAt(symbols, context.registers[Reg.RSP]);
  const stacks = new Set([...(current?.hasSize ? [current] : []), ...variablesOf(symbols).filter(isNamedStack)]);
  const suspects = [...stacks].slice(0, MOST_STACKS).flatMap((stack) => {
    const slot = returnAddressBelow(inquiry, space, stack, context.bits === 64 ? 8 : 4);
    return slot === undefined ? [] : { stack, slot };
  });
  for (const { stack, slot } of suspects.slice(0, MOST_SUSPECTS)) {
    const finding = await confirm(inquiry, stack, physicalOf(space, slot));
    if (finding) return finding;
  }
  return undefined;
};

/** A label at a stack's top belongs to what follows. */
function isNamedStack({ name, start, end }: Variable): boolean {
  return /stack/i.test(name) && !/top|end/i.test(name) && end - start >= SMALLEST_STACK;
}

/** The stack may have overwritten the page tables, and a kernel that has them in its data often runs where it lies. */
function physicalOf(space: AddressSpace, address: bigint): number {
  return space.walk(address).physical ?? Number(BigInt.asUintN(32, address));
}

function returnAddressBelow({ scene: { symbols } }: Inquiry, space: AddressSpace, { start }: Variable, word: number) {
  const wordAt = (address: bigint) => space.physicalWord(physicalOf(space, address), word);
  const isUnused = space.read(start, LAST_BYTES).every((byte) => byte === 0);
  const top = start & -BigInt(word);
  for (let slot = top - BigInt(word); slot > top - BigInt(REACH) && symbols?.holds(slot); slot -= BigInt(word)) {
    const value = wordAt(slot);
    if (value === 0n || (symbols.functionAt(value)?.start ?? value) === value) continue;
    const neighbour = variableAt(symbols, slot);
    return isUnused && neighbour && isNamedStack(neighbour) ? undefined : slot;
  }
  return undefined;
}

async function confirm(inquiry: Inquiry, stack: Variable, physical: number): Promise<Finding | undefined> {
  const { scene, replayer, symptom } = inquiry;
  // A handler that faults again and again also runs out of stack, but that follows from the first fault.
  const call = await lastWrite(replayer, { physical, size: 4 }, scene.processors[0].incident?.handled?.position);
  if (!call || pointerOf(call) > stack.start) return undefined;
  const steps = (await stepsBefore(replayer, call.position + 1, LOOKBACK)).filter(
    ({ processor }) => processor === call.processor,
  );
  const last = steps.findLastIndex((step) => pointerOf(step) > stack.start);
  if (last < 0 || pointerOf(steps[last]) > stack.end) return undefined;
  if (!steps.slice(last + 1).every((step, index) => staysOnStack(steps[last + index], step))) return undefined;
  const victim = variablesOf(scene.symbols).findLast(({ start }) => start < stack.start);
  const machine = await replayer.replay({ until: steps[last].position });
  if (!machine || !victim || victim.end < pointerOf(call)) return undefined;
  const calls = scene.callsOf(machine.pc.processors[call.processor]);
  const depth = calls.length > 1 ? `, ${calls.length} calls deep,` : '';
  return {
    rule: 'stack-overflow',
    message: `The stack outgrew the ${stack.end - stack.start} bytes of ${stack.name}${depth} and ran into ${victim.name}, which lies below it.`,
    at: symptom?.at,
    cause: { calls },
    position: call.position,
  };
}

function pointerOf({ context }: Step): bigint {
  return BigInt.asUintN(context.bits, context.registers[Reg.RSP]);
}

function staysOnStack(step: Step, next: Step): boolean {
  const { instruction } = step;
  const unexplained = pointerOf(next) - pointerOf(step) - BigInt(instruction.stackChange);
  if (changesStacks(instruction)) return unexplained === 0n;
  const isSmall = -LARGEST_INTERRUPT_FRAME <= unexplained && unexplained <= LARGEST_INTERRUPT_FRAME;
  const [, source] = instruction.operands;
  // A LEA of a fixed address loads a new stack.
  return isSmall || (MOVES_IN_FRAME.test(instruction.form.mnemonic) && !(source?.kind === 'memory' && !source.base));
}
