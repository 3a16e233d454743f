import { FlowControl, RegisterExt } from 'iced-x86';
import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { changesStacks, decodeAt, growthOf } from '../../inspect/frame-layout';
import type { ExaminedProcessor } from '../../inspect/scene';
import { Flag } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { contextOf, type CpuContext } from '../../x86/system/exception-log';
import type { Examiner } from '../inquiry';
import { nameOf, stackTopOf, type Visit, Visits } from './visits';

/** How many instructions a handler may have run, and by how many bytes it may miss its frame. */
const [LONGEST_HANDLER, REACH] = [20_000_000, 512n];
const LARGEST_SELECTOR = 0xffn;
/** In instructions, from the first that restores a register to the IRET. */
const LONGEST_EXIT = 24;

/** IRET must find the stack pointer at the frame that the processor pushed, and pop words of that size. */
export const interruptFrame: Examiner = async ({ scene, replayer }) => {
  const guilty = scene.processors.find(hasFaultedOnExit);
  if (!guilty) return undefined;
  const from = Math.max(0, (guilty.incident?.handled?.position ?? replayer.end) - LONGEST_HANDLER);
  let finding: Finding | undefined;
  await replayer.replay({ from, isDone: () => !!finding }, (replay) => {
    const visits = new Visits();
    const last = new Map<Cpu, { address: bigint; visit?: Visit }>();
    replay.observe({
      interruptReturn: (cpu) => last.set(cpu, { address: cpu.instructionAddress, visit: visits.near(cpu, REACH) }),
      interrupt(cpu, { faults }) {
        const iret = last.get(cpu);
        if (faults && iret?.address === cpu.state.codeAddress) finding ??= explain(cpu, iret.visit);
        else if (faults) finding ??= explainPop(cpu, visits);
      },
    });
    return visits;
  });
  return finding;
};

function hasFaultedOnExit({ cpu, now, incident }: ExaminedProcessor): boolean {
  const contexts = [cpu.exceptions.last?.interrupted, incident?.context, incident && now.context];
  const isOnExit = (context: CpuContext) =>
    mnemonicAt(now.space, context).startsWith('Iret') || poppedUntilIret(now.space, context) !== undefined;
  return contexts.some((context) => context && isOnExit(context));
}

/** The POP of a segment register faults on a stack that is out of step, before IRET can. Counts the bytes from there on. */
function poppedUntilIret(space: AddressSpace, { bits, address }: CpuContext): number | undefined {
  let instruction = decodeAt(space, bits, address);
  const target = instruction?.form.mnemonic === 'Pop' ? instruction.operands[0] : undefined;
  if (target?.kind !== 'register' || !RegisterExt.isSegmentRegister(target.register)) return undefined;
  for (let count = 0, popped = 0; instruction && count < LONGEST_EXIT; count++) {
    if (instruction.form.mnemonic.startsWith('Iret')) return popped;
    if (instruction.form.flow !== FlowControl.Next || changesStacks(instruction)) break;
    popped -= growthOf(instruction);
    instruction = decodeAt(space, bits, instruction.next);
  }
  return undefined;
}

function explainPop(cpu: Cpu, visits: Visits): Finding | undefined {
  const context = contextOf(cpu.state);
  const popped = poppedUntilIret(new AddressSpace(cpu), context);
  const visit = popped === undefined ? undefined : visits.near(cpu, REACH);
  const problem = visit && wrongPlace(cpu, visit, popped);
  const places = { at: placeAt(context.address), cause: visit && placeAt(visit.handler) };
  return problem && { rule: 'interrupt-frame', ...problem, ...places, position: cpu.position };
}

function mnemonicAt(space: AddressSpace, { bits, address }: CpuContext): string {
  return decodeAt(space, bits, address)?.form.mnemonic ?? '';
}

function explain(cpu: Cpu, visit: Visit | undefined): Finding | undefined {
  const context = contextOf(cpu.state);
  const problem = wrongSize(cpu, context) ?? (visit && wrongPlace(cpu, visit));
  const places = { at: placeAt(context.address), cause: visit && placeAt(visit.handler) };
  return problem && { rule: 'interrupt-frame', ...problem, ...places, position: cpu.position };
}

function wrongSize(cpu: Cpu, context: CpuContext) {
  const mnemonic = mnemonicAt(new AddressSpace(cpu), context);
  const right = { 16: mnemonic, 32: 'Iretd', 64: 'Iretq' }[context.bits];
  if (mnemonic === right) return undefined;
  return {
    message: `This IRET pops ${mnemonic === 'Iret' ? 16 : 32}-bit words, but a frame in this mode has ${context.bits}-bit words.`,
    cure: context.bits === 64 ? 'Write IRETQ.' : 'Assemble the handler as 32-bit code, and write IRETD.',
  };
}

function wrongPlace(cpu: Cpu, { frame, word, interrupt }: Visit, toBePopped = 0) {
  const top = stackTopOf(cpu) + BigInt(toBePopped);
  const left = Number(frame - top);
  if (left === 0 || (left >= 3 * word && isAtOwnFrame(cpu, top, word))) return undefined;
  const [handler, hasCode] = [`The handler of ${nameOf(interrupt)}`, interrupt.errorCode !== undefined];
  const deed = left > 0 ? `left ${left} bytes on the stack` : `popped ${-left} bytes too many`;
  if (toBePopped > 0) return { message: `${handler} ${deed}, so it restores its registers from the wrong words.` };
  if (hasCode && left === word)
    return {
      message: `${handler} left the error code on the stack, so IRET took that for the return address.`,
      cure: `Drop the error code before IRET: add ${word} to the stack pointer.`,
    };
  if (!hasCode && left === -word)
    return {
      message: `${handler} popped one word too many before IRET. The processor pushes no error code for it.`,
      cure: 'Push a dummy error code in the stub of this vector, or do not drop one.',
    };
  return { message: `${handler} ${deed}, so IRET missed its frame.` };
}

/** A handler may build a frame of its own, as to start a process. */
function isAtOwnFrame(cpu: Cpu, top: bigint, word: number): boolean {
  const space = new AddressSpace(cpu);
  const [selector = 0n, flags = 0n] = [1, 2].map((index) => space.word(top + BigInt(index * word), word));
  return selector > 0n && selector <= LARGEST_SELECTOR && (flags & ~BigInt(Flag.Defined | Flag.AlwaysSet)) === 0n;
}
