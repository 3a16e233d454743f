import { FlowControl } from 'iced-x86';
import { sectorSize } from '../../../formats/layout';
import { hex } from '../../../messages/hex';
import type { DiskLog, DiskRead } from '../../core/disk-log';
import type { Finding } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import type { Instruction } from '../../x86/decoding/decoder';
import { type Step, stepOf, stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';
import { placeOf } from './history';

/** No code has so many zeros in a row. */
const ZEROS = 16;
/** Of the bytes after a read, how many may have been meant to be read too. */
const MOST_MISSING = 16 << 20;

/** Memory to which nothing was loaded holds zeros. Each two are an ADD, so a processor runs through them and crashes far away. */
export const missingCode: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const { diskLog } = scene.pc;
  const [{ incident, now, isHalted }] = scene.processors;
  const {
    space,
    context: { address },
  } = incident ?? now;
  const isAstray = space.word(address) === 0n || (address >> 32n === 0n && !scene.symbols?.functionAt(address));
  if (!diskLog || !isAstray || !space.maps(address) || (isHalted && !incident)) return undefined;

  const first = await firstZeros(inquiry);
  const before = first && (await stepsBefore(replayer, first.position, 1)).at(0);
  if (!first || !before) return undefined;
  const target = first.context.address;
  const hasJumped = before.context.address + BigInt(before.instruction.length) !== target;
  const event = `The processor ${hasJumped ? 'jumped to' : 'ran on to'} ${hex(target)}, where there are only zeros.`;
  const shown = { at: placeOf(before), position: before.position };
  const unread = whyUnread(diskLog, space.walk(target).physical ?? Number(target), first.position);
  if (unread) return { ...unread, message: `${event} ${unread.message}`, ...shown };
  // A return to nowhere is a mistake of the stack's.
  if (before.instruction.form.flow === FlowControl.Return) return undefined;
  const read = hasJumped
    ? diskLog.reads.findLast(({ status, position }) => status === 0 && position < first.position)
    : undefined;
  const loaded = read ? ` INT 13h last loaded to ${hex(read.buffer)}.` : '';
  return { rule: 'runs-into-zeros', message: event + loaded, cause: read?.at, ...shown };
};

async function firstZeros({ replayer }: Inquiry): Promise<Step | undefined> {
  let first: Step | undefined;
  const isZeros = ({ bytes }: Instruction) => !first && bytes[0] === 0 && bytes[1] === 0;
  await replayer.replay({ isDone: () => first !== undefined }, () => ({
    watchesInstruction: isZeros,
    instruction(cpu, instruction) {
      if (isZeros(instruction) && isEmpty(new AddressSpace(cpu).read(cpu.state.codeAddress, ZEROS)))
        first = stepOf(cpu, instruction);
    },
  }));
  return first;
}

/** If the drive has what belongs at an address. */
function whyUnread({ boot, reads }: DiskLog, address: number, until: number): Finding | undefined {
  const rule = 'code-not-loaded';
  const sizeOf = ({ count, medium }: DiskRead) => count * (medium?.blockSize ?? sectorSize);
  const below = reads
    .filter(({ buffer, position }) => buffer <= address && position < until)
    .sort((a, b) => a.buffer - b.buffer);
  const read = below.at(-1);
  if (read?.status && address <= read.buffer + sizeOf(read))
    return {
      rule,
      message: `The INT 13h that was to fill them failed, with the status ${hex(read.status)}.`,
      cause: read.at,
    };

  const { medium, buffer, block } = read ?? { ...boot, buffer: boot.address, block: 0 };
  const [distance, loaded] = [address - buffer, read ? sizeOf(read) : boot.code.length];
  if (!medium || distance < loaded || distance > MOST_MISSING) return undefined;
  const { source, blockSize } = medium;
  const offset = block * blockSize + distance;
  if (offset + ZEROS > source.size || isEmpty(source.read(offset, ZEROS))) return undefined;
  const needed = `The code is on the disk, in sector ${Math.floor(distance / blockSize) + 1} from ${hex(buffer)} on`;
  const message = `${needed}, but ${read ? `INT 13h has read only ${read.count}` : 'the BIOS loads only the boot sector'}.`;
  return { rule, message, cause: read?.at };
}

function isEmpty(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}
