import { hex } from '../../../messages/hex';
import type { Scene } from '../../inspect/scene';
import { Access, Reg, Seg } from '../../x86/architecture';
import { stepsBefore } from '../hindsight/steps';
import type { Examiner } from '../inquiry';
import { placeAt } from '../../core/finding';

const POINTERS = [Reg.RSI, Reg.RBX, Reg.RDI, Reg.RBP];
const SHORTEST_TEXT = 4;
/** Before this lies the name in a FAT boot sector, at offsets that are also colours and counts. */
const FIRST_TEXT = 16;
/** A boot sector's greeting comes this early. */
const FIRST_STEPS = 2000;

/** How far the labels of the boot code are off if its origin and its segments do not agree. */
export function originShifts({ pc: { diskLog } }: Scene): { by: bigint; why: string }[] {
  if (!diskLog) return [];
  const { address } = diskLog.boot;
  return [
    { by: BigInt(address), why: `the code was assembled for address 0, and runs at ${hex(address)}` },
    { by: BigInt(-address), why: `the origin and the segment both add ${hex(address)}` },
  ];
}

/** A boot sector that reads its text from where it would lie with another origin prints garbage, or nothing. */
export const textAtWrongOrigin: Examiner = async ({ scene, replayer }) => {
  const [
    {
      cpu: { state },
    },
  ] = scene.processors;
  const boot = scene.pc.diskLog?.boot;
  if (!boot || state.isProtected) return undefined;
  const offsetOf = (address: bigint) => Number(address) - boot.address;
  const isText = (at: number) =>
    at >= FIRST_TEXT &&
    at + SHORTEST_TEXT <= boot.code.length &&
    boot.code.subarray(at, at + SHORTEST_TEXT).every((byte) => byte >= 0x20 && byte < 0x7f);
  const pointers = POINTERS.map((register) => state.base(Seg.DS) + BigInt.asUintN(16, state.register(register)));
  // A loop over what is no text soon meets a zero.
  const isInText = (address: bigint) => [0, SHORTEST_TEXT].some((back) => isText(offsetOf(address) - back));
  const shift = originShifts(scene).find(({ by }) => pointers.some((pointer) => isInText(pointer + by)));
  if (!shift) return undefined;

  const steps = await stepsBefore(replayer, Math.min(replayer.end, FIRST_STEPS), FIRST_STEPS);
  const isInCode = (address: bigint) => offsetOf(address) >= 0 && offsetOf(address) < boot.code.length;
  const read = steps
    .flatMap((step) => step.touches.map((touch) => ({ step, ...touch })))
    .find(({ access, size, address }) => access === Access.Read && size === 1 && isInCode(address + shift.by));
  if (!read || !isText(offsetOf(read.address + shift.by)) || read.step.instruction.form.mnemonic === 'Movsb')
    return undefined;
  const label = read.address - state.base(Seg.DS);
  const source = steps.findLast(
    ({ position, instruction }) =>
      position < read.step.position &&
      instruction.operands.some((one) => one.kind === 'immediate' && one.bits > 8 && one.value === label),
  );
  return (
    source && {
      rule: 'wrong-origin',
      message: `The boot code has read text at ${hex(read.address)}, but it is really at ${hex(read.address + shift.by)}: ${shift.why}.`,
      at: placeAt(read.step.context.address),
      cause: placeAt(source.context.address),
      position: read.step.position,
    }
  );
};
