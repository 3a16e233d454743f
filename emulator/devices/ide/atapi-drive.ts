import { type ByteSource, sliceOf, sourceOf } from '../../../formats/byte-source';
import { struct, u32be } from '../../../formats/struct';
import { ABORTED, IdeDevice, TaskRegister } from './ide-device';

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

/** A CD drive with a data disc of one track in it. */
export class AtapiDrive extends IdeDevice {
  private refusal = Refusal.None;

  override reset(): void {
    super.reset();
    this.registers.set(SIGNATURE, TaskRegister.LbaMid);
    this.status = 0;
  }

  execute(command: Command): void {
    const REMOVABLE_CD_ROM = 0x85c0;
    if (command === Command.DeviceReset) return this.reset();
    if (command === Command.IdentifyPacket) return this.identify('OSDEV CD-ROM', { 0: REMOVABLE_CD_ROM });
    if (command === Command.SetFeatures) return this.finish();
    if (command === Command.Packet) {
      const bytes = Buffer.alloc(PACKET_SIZE);
      this.registers[TaskRegister.SectorCount] = Reason.Packet;
      return this.request({ direction: 'out', bytes, next: () => this.answer(bytes) });
    }
    this.registers.set([1, 1, ...SIGNATURE], TaskRegister.SectorCount);
    this.finish(ABORTED);
  }

  private answer(packet: Buffer): void {
    const { registers } = this;
    const isDma = (registers[TaskRegister.Features] & USES_DMA) !== 0;
    const limit = ((registers[TaskRegister.LbaHigh] << 8) | registers[TaskRegister.LbaMid]) & ~1;
    const reply = this.replyTo(packet);
    this.refusal = typeof reply === 'number' ? reply : Refusal.None;
    const offer = (offset: number) => {
      if (typeof reply === 'number' || offset === reply.size) {
        registers[TaskRegister.SectorCount] = Reason.Done;
        return this.finish(this.refusal && ILLEGAL_REQUEST << 4);
      }
      const length = Math.min(reply.size - offset, MAX_PIECE, (!isDma && limit) || MAX_PIECE);
      this.request({ direction: 'in', isDma, bytes: reply.read(offset, length), next: () => offer(offset + length) });
      if (isDma) return;
      registers[TaskRegister.SectorCount] = Reason.DataIn;
      registers.set([length, length >> 8], TaskRegister.LbaMid);
      this.interrupt();
    };
    offer(0);
  }

  private replyTo(packet: Buffer): ByteSource | Refusal {
    const { drive } = this;
    const operation: Operation = packet[0];
    const room = operation < 0x20 ? packet[4] : packet.readUInt16BE(7);
    const send = (bytes: number[], size = bytes.length) =>
      sourceOf(Buffer.concat([Buffer.from(bytes)], Math.min(room, size)));
    switch (operation) {
      case Operation.Read10:
      case Operation.Read12: {
        const [first, count] = [packet.readUInt32BE(2), operation === Operation.Read10 ? room : packet.readUInt32BE(6)];
        return first + count > drive.blockCount ? Refusal.OutOfRange : sliceOf(drive, BLOCK * first, BLOCK * count);
      }
      case Operation.ReadCapacity:
        return sourceOf(Uint8Array.from([...bigEndian(Math.max(0, drive.blockCount - 1)), ...bigEndian(BLOCK)]));
      case Operation.RequestSense:
        return send([0x70, 0, this.refusal && ILLEGAL_REQUEST, 0, 0, 0, 0, 10, 0, 0, 0, 0, this.refusal], 18);
      case Operation.Inquiry:
        if (packet[1] & 1) return Refusal.InvalidField;
        return send([0x05, 0x80, 0, 0x21, 31, 0, 0, 0, ...Buffer.from('OSDEV   CD-ROM          1   ')]);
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

  private tableOfContents(packet: Buffer): number[] {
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
      ...(wantsSession ? [] : track(LEAD_OUT, this.drive.blockCount)),
    ];
    return [0, 2 + tracks.length, 1, 1, ...tracks];
  }
}

function bigEndian(value: number): Uint8Array {
  return struct({ value: u32be }).encode({ value });
}
