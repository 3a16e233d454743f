import type { DataPhase } from '../storage/scsi';
import { ScsiCd } from '../storage/scsi-cd';
import { ABORTED, AtaDevice, idleDevice, TaskRegister } from './ata-device';

enum Command {
  DeviceReset = 0x08,
  Packet = 0xa0,
  IdentifyPacket = 0xa1,
  StandbyImmediate = 0xe0,
  IdleImmediate = 0xe1,
  SetFeatures = 0xef,
}

/** What the sector count register says that the drive wants. */
enum Reason {
  Packet = 1,
  DataIn,
  Done,
}

const SIGNATURE = [0x14, 0xeb];
const [PACKET_SIZE, MAX_PIECE] = [12, 0xf800];
const USES_DMA = 1;

interface Sending {
  readonly phase: DataPhase;
  readonly sent: number;
  readonly isDma: boolean;
  /** The most that is offered at once. */
  readonly piece: number;
}

/** A packet is to be answered, or more of the answer is to be sent. */
type Rest = 'packet' | Sending;

/** A CD drive, which takes SCSI commands as packets. */
export class AtapiDrive extends AtaDevice<Rest> {
  state = idleDevice<Rest>();
  readonly parts = { unit: new ScsiCd(this.disk) };

  override reset(): void {
    super.reset();
    this.state.registers.set(SIGNATURE, TaskRegister.LbaMid);
    this.state.status = 0;
  }

  execute(command: Command): void {
    const REMOVABLE_CD_ROM = 0x85c0;
    if (command === Command.DeviceReset) return this.reset();
    if (command === Command.IdentifyPacket) return this.identify('OSDEV CD-ROM', { 0: REMOVABLE_CD_ROM });
    if (command === Command.Packet) {
      this.state.registers[TaskRegister.SectorCount] = Reason.Packet;
      return this.request({ direction: 'out', bytes: new Uint8Array(PACKET_SIZE), rest: 'packet' });
    }
    if (command in Command) return this.finish();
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
    const phase = this.parts.unit.execute(packet);
    if (phase) this.offer({ phase, sent: 0, isDma, piece: Math.min(MAX_PIECE, (!isDma && limit) || MAX_PIECE) });
    else this.complete();
  }

  private offer(sending: Sending): void {
    const { registers } = this.state;
    const { phase, sent, isDma, piece } = sending;
    if (sent === phase.length) return this.complete();
    const length = Math.min(phase.length - sent, piece);
    const bytes = this.parts.unit.read(phase, sent, length);
    this.request({ direction: 'in', isDma, bytes, rest: { ...sending, sent: sent + length } });
    if (isDma) return;
    registers[TaskRegister.SectorCount] = Reason.DataIn;
    registers.set([length, length >> 8], TaskRegister.LbaMid);
    this.interrupt();
  }

  private complete(): void {
    const senseKey = this.parts.unit.state.sense >> 8;
    this.state.registers[TaskRegister.SectorCount] = Reason.Done;
    this.finish(senseKey << 4);
  }
}
