import { concat, latin1Bytes } from '../../../formats/bytes';
import { struct, u16be, u32be } from '../../../formats/struct';
import { ABORTED, IdeDevice, idleDevice, TaskRegister } from './ide-device';

enum Command {
  DeviceReset = 0x08,
  Packet = 0xa0,
  IdentifyPacket = 0xa1,
  SetFeatures = 0xef,
}

/** Of the SCSI Multimedia Commands. */
enum Operation {
  TestUnitReady = 0x00,
  RequestSense = 0x03,
  Inquiry = 0x12,
  StartStop = 0x1b,
  PreventRemoval = 0x1e,
  ReadCapacity = 0x25,
  Read10 = 0x28,
  Seek = 0x2b,
  ReadToc = 0x43,
  EventStatus = 0x4a,
  ModeSense10 = 0x5a,
  Read12 = 0xa8,
}

/** The additional sense codes of an illegal request. */
enum Refusal {
  None,
  InvalidOperation = 0x20,
  OutOfRange,
  InvalidField = 0x24,
}

/** What the sector count register says that the drive wants. */
enum Reason {
  Packet = 1,
  DataIn,
  Done,
}

const SIGNATURE = [0x14, 0xeb];
const [PACKET_SIZE, BLOCK, MAX_PIECE] = [12, 2048, 0xf800];
const ILLEGAL_REQUEST = 5;
const USES_DMA = 1;

/** A range of `data`, or without that of the disc. */
interface Reply {
  readonly data?: Uint8Array;
  readonly offset: number;
  readonly end: number;
}

interface Sending extends Reply {
  readonly isDma: boolean;
  /** The most that is offered at once. */
  readonly piece: number;
}

/** A packet is to be answered, or more of the answer is to be sent. */
type Rest = 'packet' | Sending;

/** A CD drive with a data disc of one track in it. */
export class AtapiDrive extends IdeDevice<Rest> {
  state = { ...idleDevice<Rest>(), refusal: Refusal.None };

  override reset(): void {
    super.reset();
    this.state.registers.set(SIGNATURE, TaskRegister.LbaMid);
    this.state.status = 0;
  }

  execute(command: Command): void {
    const REMOVABLE_CD_ROM = 0x85c0;
    if (command === Command.DeviceReset) return this.reset();
    if (command === Command.IdentifyPacket) return this.identify('OSDEV CD-ROM', { 0: REMOVABLE_CD_ROM });
    if (command === Command.SetFeatures) return this.finish();
    if (command === Command.Packet) {
      this.state.registers[TaskRegister.SectorCount] = Reason.Packet;
      return this.request({ direction: 'out', bytes: new Uint8Array(PACKET_SIZE), rest: 'packet' });
    }
    this.state.registers.set([1, 1, ...SIGNATURE], TaskRegister.SectorCount);
    this.finish(ABORTED);
  }

  protected proceed(rest: Rest, bytes: Uint8Array): void {
    if (rest === 'packet') this.answer(bytes);
    else this.offer(rest);
  }

  private answer(packet: Uint8Array): void {
    const { registers } = this.state;
    const isDma = (registers[TaskRegister.Features] & USES_DMA) !== 0;
    const limit = ((registers[TaskRegister.LbaHigh] << 8) | registers[TaskRegister.LbaMid]) & ~1;
    const reply = this.replyTo(packet);
    this.state.refusal = typeof reply === 'number' ? reply : Refusal.None;
    if (typeof reply === 'number') this.complete();
    else this.offer({ ...reply, isDma, piece: Math.min(MAX_PIECE, (!isDma && limit) || MAX_PIECE) });
  }

  private offer(sending: Sending): void {
    const { registers } = this.state;
    const { data, offset, end, isDma, piece } = sending;
    if (offset === end) return this.complete();
    const length = Math.min(end - offset, piece);
    const bytes = data ? data.subarray(offset, offset + length) : this.disk.read(offset, length);
    this.request({ direction: 'in', isDma, bytes, rest: { ...sending, offset: offset + length } });
    if (isDma) return;
    registers[TaskRegister.SectorCount] = Reason.DataIn;
    registers.set([length, length >> 8], TaskRegister.LbaMid);
    this.interrupt();
  }

  private complete(): void {
    this.state.registers[TaskRegister.SectorCount] = Reason.Done;
    this.finish(this.state.refusal && ILLEGAL_REQUEST << 4);
  }

  private replyTo(packet: Uint8Array): Reply | Refusal {
    const { blockCount } = this.disk;
    const { refusal } = this.state;
    const operation: Operation = packet[0];
    const room = operation < 0x20 ? packet[4] : u16be.get(packet, 7);
    const whole = (data: Uint8Array) => ({ data, offset: 0, end: data.length });
    const send = (bytes: number[], size = bytes.length) =>
      whole(concat([Uint8Array.from(bytes)], Math.min(room, size)));
    switch (operation) {
      case Operation.Read10:
      case Operation.Read12: {
        const [first, count] = [u32be.get(packet, 2), operation === Operation.Read10 ? room : u32be.get(packet, 6)];
        return first + count > blockCount
          ? Refusal.OutOfRange
          : { offset: BLOCK * first, end: BLOCK * (first + count) };
      }
      case Operation.ReadCapacity:
        return whole(concat([bigEndian(Math.max(0, blockCount - 1)), bigEndian(BLOCK)]));
      case Operation.RequestSense:
        return send([0x70, 0, refusal && ILLEGAL_REQUEST, 0, 0, 0, 0, 10, 0, 0, 0, 0, refusal], 18);
      case Operation.Inquiry:
        if (packet[1] & 1) return Refusal.InvalidField;
        return send([0x05, 0x80, 0, 0x21, 31, 0, 0, 0, ...latin1Bytes('OSDEV   CD-ROM          1   ')]);
      case Operation.ReadToc:
        return send(this.tableOfContents(packet));
      case Operation.EventStatus:
        // No event, of the one class that it has: media.
        return send([0, 6, 0x04, 0x10, 0, 0x02, 0, 0]);
      case Operation.ModeSense10: {
        const CAPABILITIES = 0x2a;
        if ((packet[2] & 0x3f) !== CAPABILITIES) return Refusal.InvalidField;
        return send([0, 28, 0, 0, 0, 0, 0, 0, CAPABILITIES, 20, 0, 0, 0, 0, 0x29], 30);
      }
      default:
        return operation in Operation ? Refusal.None : Refusal.InvalidOperation;
    }
  }

  private tableOfContents(packet: Uint8Array): number[] {
    const [DATA_TRACK, LEAD_OUT, SESSION_FORMAT, AS_TIME, PREGAP] = [0x14, 0xaa, 1, 2, 150];
    const time = (frame: number) => [0, Math.floor(frame / 4500), Math.floor(frame / 75) % 60, frame % 75];
    const track = (number: number, block: number) => [
      0,
      DATA_TRACK,
      number,
      0,
      ...(packet[1] & AS_TIME ? time(block + PREGAP) : bigEndian(block)),
    ];
    const wantsSession = (packet[2] & 0xf || packet[9] >> 6) === SESSION_FORMAT;
    const tracks = [
      ...(packet[6] === LEAD_OUT ? [] : track(1, 0)),
      ...(wantsSession ? [] : track(LEAD_OUT, this.disk.blockCount)),
    ];
    return [0, 2 + tracks.length, 1, 1, ...tracks];
  }
}

function bigEndian(value: number): Uint8Array {
  return struct({ value: u32be }).encode({ value });
}
