import { sameBytes } from '../../../formats/bytes';
import { hex } from '../../../messages/hex';
import type { BootCode, DiskRead } from '../../core/disk-log';
import { placeAt } from '../../core/finding';
import { Reg } from '../../x86/architecture';
import { type Step, stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';

/** After a read that has failed, a loader prints a line and stops, or runs through what it has not loaded. */
const AFTERMATH = 2_000_000;
/** How far back the load of DL is looked for. */
const WINDOW = 2000;

/** A loader must read the rest of itself from the drive that the BIOS has passed in DL. */
export const wrongDrive: Examiner = async (inquiry) => {
  const { boot, reads = [] } = inquiry.scene.pc.diskLog ?? {};
  const last = reads.at(-1);
  if (!boot || !last || last.drive === boot.drive) return undefined;
  const problem = last.medium ? await whyNotTheCopy(inquiry, boot, last) : whyNotAbsent(inquiry, last);
  if (!problem) return undefined;
  const { drive, at, position } = last;
  const steps = await stepsBefore(inquiry.replayer, position, WINDOW);
  const setter = steps.findLast((step) => driveIn(step) !== drive);
  const message = `INT 13h was asked to read drive ${hex(drive)}, but the BIOS has booted from drive ${hex(boot.drive)}. ${problem}`;
  return { rule: 'bios-wrong-drive', message, at, cause: setter && placeAt(setter.context.address), position };
};

/** A loader that looks for drives reads their first sectors, tries several, or uses numbers that a drive could have. */
function whyNotAbsent(
  { scene: { pc, processors }, replayer }: Inquiry,
  { drive, block, count, position }: DiskRead,
): string | undefined {
  const reads = pc.diskLog?.reads ?? [];
  const isProbe = (block === 0 && count === 1) || reads.some((read) => !read.medium && read.drive !== drive);
  const hasLoaded = reads.some(({ status }) => status === 0);
  const couldExist = drive < 2 || [0x80, 0xe0].includes(drive & 0xf0);
  const hasGoneOn =
    (processors[0].cpu.state.isProtected && !processors[0].incident) || replayer.end - position > AFTERMATH;
  return isProbe || (hasLoaded && (couldExist || hasGoneOn)) ? undefined : 'There is no such drive.';
}

/**
 * A small image is in two drives at once, for the sake of code that is written for just one of them. Code that puts
 * the BIOS's number aside is meant for any drive, so it is a mistake if it then never reads from that.
 */
async function whyNotTheCopy(
  { scene, replayer }: Inquiry,
  { code, drive }: BootCode,
  last: DiskRead,
): Promise<string | undefined> {
  const reads = scene.pc.diskLog?.reads ?? [];
  const isCopy =
    last.medium && last.medium.source.size >= code.length && sameBytes(last.medium.source.read(0, code.length), code);
  if (!isCopy || reads.some((read) => read.drive === drive && read.status === 0)) return undefined;
  if (reads.every(({ status }) => status !== 0)) return `The read has failed, with the status ${hex(last.status)}.`;
  if (!code.some((_, at) => storesDl(code.subarray(at)))) return undefined;
  const steps = await stepsBefore(replayer, Math.min(WINDOW, reads[0].position), WINDOW);
  const change = steps.findIndex((step) => driveIn(step) !== drive);
  const isKept = steps.slice(0, change < 0 ? undefined : change).some(({ instruction }) => storesDl(instruction.bytes));
  return isKept
    ? 'The code has saved that number, and does not use it. The read works only because osdev puts a small image in both drives.'
    : undefined;
}

function driveIn({ context }: Step): number {
  return Number(context.registers[Reg.RDX] & 0xffn);
}

/** MOV to memory, with DL in the ModR/M byte's register field. */
function storesDl([opcode, modRm]: Uint8Array): boolean {
  return opcode === 0x88 && modRm < 0xc0 && ((modRm >> 3) & 7) === Number(Reg.RDX);
}
