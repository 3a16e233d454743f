import { concat, latin1Bytes, readBigEndian } from '../../../formats/bytes';
import { u16be, u32be } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import type { Disk } from './disk';

/** The names are those of the SCSI Primary Commands (SPC-3) and Block Commands (SBC-3). */

enum Operation {
  TestUnitReady = 0x00,
  RequestSense = 0x03,
  Inquiry = 0x12,
  ModeSense6 = 0x1a,
  StartStop = 0x1b,
  PreventRemoval = 0x1e,
  ReadCapacity = 0x25,
  Seek = 0x2b,
  SynchronizeCache = 0x35,
  ModeSense10 = 0x5a,
  ReportLuns = 0xa0,
}

/** The sense key in the high byte, and the additional sense code in the low one. */
export enum Sense {
  None,
  NoMedium = 0x023a,
  WriteError = 0x030c,
  UnrecoveredReadError = 0x0311,
  InvalidOperation = 0x0520,
  OutOfRange = 0x0521,
  InvalidField = 0x0524,
  WriteProtected = 0x0727,
}

/** What a command moves. It is plain data, which a transport keeps in its state. */
export interface DataPhase {
  /** As the host sees it. */
  readonly direction: 'in' | 'out';
  readonly length: number;
  /** The bytes of an answer, or the offset on the disk. */
  readonly source: Uint8Array | number;
  /** Of a write. */
  readonly isCached?: boolean;
}

/** An answer is cut to the length that the command allows. `Sense.None` is success without data. */
export type Reply = DataPhase | readonly number[] | Sense;

export const NO_DATA: DataPhase = { direction: 'in', length: 0, source: 0 };
const ALL_PAGES = 0x3f;
const FORCE_UNIT_ACCESS = 0x08;
/** The low five bits of READ and WRITE, which are the same for each length of command. */
const [READ, WRITE] = [0x08, 0x0a];
const TRANSFERS = [0x08, 0x0a, 0x28, 0x2a, 0x88, 0x8a, 0xa8, 0xaa];

export function bigEndian(value: number, size = 4): number[] {
  return Array.from({ length: size }, (_, at) => Math.floor(value / 256 ** (size - 1 - at)) % 256);
}

/** The block address and the length, whose places follow from the operation code's group (SPC-3, section 4.3.2). */
export function fieldsOf(command: Uint8Array): { block: number; length: number } {
  const [SIX, SIXTEEN, TWELVE] = [0, 4, 5];
  switch (command[0] >> 5) {
    case SIX:
      return { block: readBigEndian(command, 1, 3) & 0x1f_ffff, length: command[4] };
    case SIXTEEN:
      return { block: u32be.get(command, 2) * 2 ** 32 + u32be.get(command, 6), length: u32be.get(command, 10) };
    case TWELVE:
      return { block: u32be.get(command, 2), length: u32be.get(command, 6) };
    default:
      return { block: u32be.get(command, 2), length: u16be.get(command, 7) };
  }
}

/** A logical unit, for any transport: what a disk and a CD drive have in common. Commands take no time. */
export abstract class ScsiUnit implements Stateful {
  state = { sense: Sense.None };
  /** The first four bytes of the INQUIRY data, and the product's name. */
  protected abstract readonly identity: { readonly head: readonly number[]; readonly product: string };
  /** Each mode page's bytes after its header, by its code. */
  protected abstract readonly modePages: Readonly<Record<number, readonly number[]>>;

  constructor(protected readonly disk: Disk) {}

  /** Nothing if the command ends with CHECK CONDITION. `state.sense` then says why. */
  execute(descriptorBlock: Uint8Array): DataPhase | undefined {
    const command = concat([descriptorBlock], 16);
    const reply = this.replyTo(command);
    this.state.sense = typeof reply === 'number' ? reply : Sense.None;
    if (typeof reply === 'number') return reply === Sense.None ? NO_DATA : undefined;
    if ('source' in reply) return reply;
    const operation: Operation = command[0];
    const allowed = operation === Operation.Inquiry ? u16be.get(command, 3) : fieldsOf(command).length;
    const length = operation === Operation.ReadCapacity ? reply.length : Math.min(reply.length, allowed);
    return { direction: 'in', length, source: Uint8Array.from(reply) };
  }

  /** A piece of an inward phase. */
  read({ source }: DataPhase, at: number, length: number): Uint8Array {
    return typeof source === 'number' ? this.disk.read(source + at, length) : source.subarray(at, at + length);
  }

  /** A piece of an outward phase. */
  write({ source, isCached }: DataPhase, at: number, bytes: Uint8Array): void {
    if (typeof source === 'number') this.disk.write(source + at, bytes, isCached);
  }

  /** To the commands that only this kind of unit has. */
  protected abstract ownReplyTo(command: Uint8Array): Reply;

  protected withMedium(reply: Reply): Reply {
    return this.disk.hasMedium ? reply : Sense.NoMedium;
  }

  private replyTo(command: Uint8Array): Reply {
    const { blockCount, blockSize } = this.disk;
    const { sense } = this.state;
    const operation: Operation = command[0];
    if (TRANSFERS.includes(operation)) return this.withMedium(this.transfer(command));
    switch (operation) {
      case Operation.TestUnitReady:
      case Operation.Seek:
        return this.withMedium(Sense.None);
      case Operation.SynchronizeCache:
        this.disk.flush();
        return this.withMedium(Sense.None);
      case Operation.StartStop:
      case Operation.PreventRemoval:
        return Sense.None;
      case Operation.RequestSense:
        return [0x70, 0, sense >> 8, 0, 0, 0, 0, 10, 0, 0, 0, 0, sense & 0xff, 0, 0, 0, 0, 0];
      case Operation.Inquiry:
        return this.inquiry(command);
      case Operation.ReadCapacity:
        return this.withMedium([...bigEndian(Math.min(blockCount, 2 ** 32) - 1), ...bigEndian(blockSize)]);
      case Operation.ModeSense6:
      case Operation.ModeSense10:
        return this.modeSense(operation, command[2]);
      case Operation.ReportLuns:
        return [...bigEndian(8), ...bigEndian(0, 12)];
      default:
        return this.ownReplyTo(command);
    }
  }

  private transfer(command: Uint8Array): Reply {
    const { blockCount, blockSize, isReadOnly } = this.disk;
    const { block, length } = fieldsOf(command);
    const count = command[0] === READ || command[0] === WRITE ? length || 256 : length;
    const direction = (command[0] & 0x1f) === WRITE ? 'out' : 'in';
    if (direction === 'out' && isReadOnly) return Sense.WriteProtected;
    if (block + count > blockCount) return Sense.OutOfRange;
    if (this.disk.fails(direction === 'in' ? 'read' : 'write', block * blockSize))
      return direction === 'in' ? Sense.UnrecoveredReadError : Sense.WriteError;
    const isCached = command[0] === WRITE || !(command[1] & FORCE_UNIT_ACCESS);
    return { direction, length: count * blockSize, source: block * blockSize, isCached };
  }

  private inquiry(command: Uint8Array): Reply {
    const [VITAL_DATA, SUPPORTED_PAGES, SERIAL_NUMBER] = [1, 0x00, 0x80];
    const { head, product } = this.identity;
    if (!(command[1] & VITAL_DATA)) return [...head, 31, 0, 0, 0, ...latin1Bytes(`OSDEV   ${product.padEnd(16)}1   `)];
    const pages: Partial<Record<number, number[]>> = {
      [SUPPORTED_PAGES]: [SUPPORTED_PAGES, SERIAL_NUMBER],
      [SERIAL_NUMBER]: [...latin1Bytes(this.disk.serial)],
    };
    const page = pages[command[2]];
    return page ? [head[0], command[2], ...bigEndian(page.length, 2), ...page] : Sense.InvalidField;
  }

  /** There are no block descriptors, and nothing can be changed. */
  private modeSense(operation: Operation, request: number): Reply {
    const [CHANGEABLE, WRITE_PROTECT] = [1, 0x80];
    const pages = Object.entries(this.modePages)
      .filter(([code]) => [Number(code), ALL_PAGES].includes(request & ALL_PAGES))
      .flatMap(([code, page]) => [
        Number(code),
        page.length,
        ...page.map((it) => (request >> 6 === CHANGEABLE ? 0 : it)),
      ]);
    if (pages.length === 0) return Sense.InvalidField;
    const flags = this.disk.kind === 'disk' && this.disk.isReadOnly ? WRITE_PROTECT : 0;
    return operation === Operation.ModeSense6
      ? [3 + pages.length, 0, flags, 0, ...pages]
      : [...bigEndian(6 + pages.length, 2), 0, flags, 0, 0, 0, 0, ...pages];
  }
}
