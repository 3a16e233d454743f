import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { decodeAt } from '../../inspect/frame-layout';
import type { ExaminedProcessor } from '../../inspect/scene';
import { Flag } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { contextOf, type CpuContext } from '../../x86/system/exception-log';
import type { Examiner } from '../inquiry';
import { nameOf, stackTopOf, type Visit, Visits } from './visits';

/** How many instructions a handler may have run, and by how many bytes it may miss its frame. */
const [LONGEST_HANDLER, REACH] = [20_000_000, 512n];
const LARGEST_SELECTOR = 0xffn;

/** IRET must find the stack pointer at the frame that the processor pushed, and pop words of that size. */
export const interruptFrame: Examiner = async ({ scene, replayer }) => {
  if (!scene.processors.some(hasFaultedAtIret)) return undefined;
  let finding: Finding | undefined;
  await replayer.replay({ from: Math.max(0, replayer.end - LONGEST_HANDLER), isDone: () => !!finding }, (replay) => {
    const visits = new Visits();
    const last = new Map<Cpu, { address: bigint; visit?: Visit }>();
    replay.observe({
      interruptReturn: (cpu) => last.set(cpu, { address: cpu.instructionAddress, visit: visits.near(cpu, REACH) }),
      interrupt(cpu, { faults }) {
        const iret = last.get(cpu);
        if (faults && iret?.address === cpu.state.codeAddress) finding ??= explain(cpu, iret.visit);
      },
    });
    return visits;
  });
  return finding;
};

function hasFaultedAtIret({ cpu, now, incident }: ExaminedProcessor): boolean {
  const contexts = [cpu.exceptions.last?.interrupted, incident?.context, incident && now.context];
  return contexts.some((context) => context && mnemonicAt(now.space, context).startsWith('Iret'));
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

function wrongPlace(cpu: Cpu, { frame, word, interrupt }: Visit) {
  const left = Number(frame - stackTopOf(cpu));
  if (left === 0 || (left >= 3 * word && isAtOwnFrame(cpu, word))) return undefined;
  const [handler, hasCode] = [`The handler of ${nameOf(interrupt)}`, interrupt.errorCode !== undefined];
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
  const deed = left > 0 ? `left ${left} bytes on the stack` : `popped ${-left} bytes too many`;
  return { message: `${handler} ${deed}, so IRET missed its frame.` };
}

/** A handler may build a frame of its own, as to start a process. */
function isAtOwnFrame(cpu: Cpu, word: number): boolean {
  const space = new AddressSpace(cpu);
  const [selector = 0n, flags = 0n] = [1, 2].map((index) => space.word(stackTopOf(cpu) + BigInt(index * word), word));
  return selector > 0n && selector <= LARGEST_SELECTOR && (flags & ~BigInt(Flag.Defined | Flag.AlwaysSet)) === 0n;
}
