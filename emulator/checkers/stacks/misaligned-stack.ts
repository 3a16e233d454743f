import { FlowControl } from 'iced-x86';
import { plainName } from '../../../formats/symbol-names';
import { hex } from '../../../messages/hex';
import { type Finding, type Place, placeAt } from '../../core/finding';
import { decodeAt } from '../../inspect/frame-layout';
import type { Incident } from '../../inspect/scene';
import { siteOf, type StackFrame } from '../../inspect/unwind';
import { Reg } from '../../x86/architecture';
import { generalRegister } from '../hindsight/origin';
import { lastInstruction, stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';

/** System V ABI, 3.2.2: the stack pointer is a multiple of this before each call. */
const ALIGNMENT = 16n;
const REACH = 0x10000n;

/** Compiled code trusts the alignment that it was called with, and hands it on. So the mistake is the outermost. */
export const misalignedStack: Examiner = async (inquiry) => {
  const { incident } = inquiry.scene.processors[0];
  if (!incident?.faults.at(0)?.reason.includes('aligned to') || !isAtStack(incident)) return undefined;
  const calls = callsWithPointers(incident);
  const firstRight = calls.findIndex(({ pointer }) => pointer % ALIGNMENT === 0n);
  if (firstRight === 0) return undefined;
  const outermost = (firstRight < 0 ? calls : calls.slice(0, firstRight)).at(-1);
  const culprit =
    (await wrongEntry(inquiry, incident, outermost?.frame ?? incident.frames[0])) ??
    (outermost && {
      cause: { calls: [outermost.frame] },
      deed: `A call was made with the stack pointer at ${hex(outermost.pointer)}, which is not a multiple of 16`,
    });
  return culprit && findingOf(incident, culprit);
};

function findingOf({ frames, handled }: Incident, { cause, deed }: { cause: Place; deed: string }): Finding {
  const message = `${deed}. So a local variable was not aligned as an SSE instruction needs it.`;
  return { rule: 'misaligned-stack', message, at: { calls: frames }, cause, position: handled?.position };
}

function isAtStack({ space, context: { bits, address, registers } }: Incident): boolean {
  return (decodeAt(space, bits, address)?.operands ?? []).some((operand) => {
    const base = operand.kind === 'memory' ? generalRegister(operand.base) : undefined;
    const distance = base === undefined ? REACH : registers[base] - registers[Reg.RSP];
    return -REACH < distance && distance < REACH;
  });
}

/** Each call, the innermost first, with the stack pointer just before it. */
function callsWithPointers({ frames, space, context: { bits, registers } }: Incident) {
  const word = BigInt(bits / 8);
  const calls: { frame: StackFrame; pointer: bigint }[] = [];
  let slot = registers[Reg.RSP];
  for (const frame of frames.filter(({ kind }) => kind === 'calling')) {
    const limit = slot + REACH;
    while (slot < limit && space.word(slot, bits / 8) !== frame.address) slot += word;
    if (slot >= limit) break;
    calls.push({ frame, pointer: (slot += word) });
  }
  return calls;
}

/** A function may also be entered by a jump, or by the RET or IRET that starts a thread. */
async function wrongEntry({ scene, replayer }: Inquiry, { handled, context }: Incident, frame: StackFrame) {
  const home = scene.symbols?.functionAt(siteOf(frame));
  const entry = home?.isCalled && (await lastInstruction(replayer, ({ ip }) => ip === home.start, handled?.position));
  if (!entry) return undefined;
  const [pointer, word] = [entry.context.registers[Reg.RSP], BigInt(context.bits / 8)];
  if ((pointer + word) % ALIGNMENT === 0n) return undefined;
  const branch = (await stepsBefore(replayer, entry.position, 1)).at(0);
  if (!branch || branch.instruction.form.flow === FlowControl.Next) return undefined;
  return {
    cause: placeAt(branch.context.address),
    deed: `${plainName(home.name)} was entered with the stack pointer at ${hex(pointer)}, and not ${word} below a multiple of 16, as after a call`,
  };
}
