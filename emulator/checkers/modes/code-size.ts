import { hex } from '../../../messages/hex';
import { Cr0 } from '../../x86/architecture';
import { type Step, stepsBefore } from '../hindsight/steps';
import type { Examiner } from '../inquiry';

/** Code that is decoded in the wrong size shows it this soon after the switch. */
const FIRST_STEPS = 64;
const [REX_W, MOVE_TO_SEGMENT] = [0x48, 0x8e];
/** MOV, LEA and XOR. */
const WIDE_OPCODES = [0x89, 0x8b, 0x8d, 0xc7, 0x31, 0xb8, 0xb9, 0xba, 0xbb, 0xbc, 0xbd, 0xbe, 0xbf];

/** In a machine at rest, only a kernel that is left in a narrower segment than its mode has is suspect. */
export const narrowCodeAtRest: Examiner = (inquiry) => {
  const [
    {
      cpu: { state },
      now: { context },
    },
  ] = inquiry.scene.processors;
  return context.bits < (state.isLongMode ? 64 : 32) ? wrongCodeSize(inquiry) : undefined;
};

/** The size of code is that of the segment in CS, which only a far transfer changes. The assembler must have been told the same. */
export const wrongCodeSize: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const [
    {
      cpu: { state },
      now: { context },
    },
  ] = scene.processors;
  if (!state.usesDescriptors || state.is64Bit || state.cpl > 0) return undefined;
  if (context.bits === 32 && !state.isLongMode && (!scene.pc.diskLog || state.cr0 & Cr0.PG)) return undefined;
  // A run that passes comes here seldom, and the history needs the decoder.
  const { historyOf, placeOf } = await import('./history');
  const history = await historyOf(inquiry);
  const change = state.isLongMode ? history?.toLongMode : history?.toProtectedMode;
  if (!change) return undefined;
  const until = Math.min(replayer.end, change.position + FIRST_STEPS);
  const steps = (await stepsBefore(replayer, until, until - change.position)).filter(
    ({ processor }) => processor === change.processor,
  );
  const isMisread = state.isLongMode ? hasSplitPrefix : hasWrongImmediate;
  const step = steps.find((one, index) => isMisread(one, steps.at(index + 1)));
  if (!step) return undefined;

  const { bits, address } = step.context;
  const meant = state.isLongMode ? 64 : bits === 16 ? 32 : 16;
  const jump = change.farJump && change.farJump.position < step.position ? change.farJump : undefined;
  const why = !jump
    ? `no far jump has loaded CS since the switch to ${state.isLongMode ? 'long' : 'protected'} mode`
    : meant === 16
      ? 'it lacks `bits 32` or `.code32`'
      : `the descriptor that the far jump has loaded lacks the ${meant === 64 ? 'L' : 'D'} bit`;
  const message = `The code at ${hex(address)} is assembled for ${meant} bits, but runs in a segment of ${bits}: ${why}.`;
  return {
    rule: 'wrong-code-size',
    message,
    at: placeOf(step),
    cause: placeOf(jump ?? change),
    position: step.position,
  };
};

/** Outside 64-bit code, a REX prefix is an instruction of its own. */
function hasSplitPrefix({ instruction: { bytes }, context }: Step, next: Step | undefined): boolean {
  return (
    context.bits < 64 &&
    bytes.length === 1 &&
    bytes[0] === REX_W &&
    WIDE_OPCODES.includes(next?.instruction.bytes[0] ?? 0)
  );
}

/** A selector that has swallowed the MOV which was to load it, or the upper half of a small number run as arithmetic on [BX+SI]. */
function hasWrongImmediate({ instruction: { form, operands, bytes }, context }: Step, next: Step | undefined): boolean {
  const immediate = operands.at(1);
  if (form.mnemonic !== 'Mov' || immediate?.kind !== 'immediate') return false;
  if (immediate.bits === 32) {
    const [low, high, opcode, target] = bytes.subarray(-4);
    return low > 0 && low % 8 === 0 && high === 0 && opcode === MOVE_TO_SEGMENT && target >= 0xc0;
  }
  const rest = next?.instruction.bytes;
  return (
    context.bits === 16 &&
    immediate.bits === 16 &&
    rest?.length === 2 &&
    rest[0] < 0x20 &&
    rest[0] % 8 < 4 &&
    rest[1] === 0
  );
}
