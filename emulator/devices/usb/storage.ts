import { concat } from '../../../formats/bytes';
import { raw, struct, u32, u8 } from '../../../formats/struct';
import type { Disk } from '../storage/disk';
import { type DataPhase, NO_DATA, type ScsiUnit } from '../storage/scsi';
import { ScsiCd } from '../storage/scsi-cd';
import { ScsiDisk } from '../storage/scsi-disk';
import { IN, Speed, TransferType } from './descriptors';
import {
  type Answer,
  defaultState,
  DONE,
  type Refusal,
  requestOf,
  type Setup,
  UsbDevice,
  type UsbWiring,
} from './device';

/** The names are those of the Mass Storage Class's Bulk-Only Transport 1.0. */

enum Request {
  GetMaxLun = 0xa1fe,
  Reset = 0x21ff,
}

enum Status {
  Passed,
  Failed,
  PhaseError,
}

const CommandWrapper = struct({ signature: u32, tag: u32, length: u32, flags: u8, lun: u8, size: u8, block: raw(16) });
const StatusWrapper = struct({ signature: u32, tag: u32, residue: u32, status: u8 });
const [USBC, USBS] = [0x4342_5355, 0x5342_5355];
const [MASS_STORAGE, SCSI, BULK_ONLY] = [0x08, 0x06, 0x50];
const BULK_PACKET = { [Speed.Full]: 64, [Speed.High]: 512, [Speed.Super]: 1024 };

interface Command {
  readonly tag: number;
  readonly status: Status;
  /** What the host expects to move. Beyond the `phase`, that is filled with zeros or dropped. */
  readonly direction: DataPhase['direction'];
  readonly length: number;
  readonly phase: DataPhase;
  moved: number;
}

/** A disk or a CD drive, with one logical unit. */
export class UsbStorage extends UsbDevice {
  state = { ...defaultState(), command: undefined as Command | undefined, needsReset: false };
  readonly parts: { unit: ScsiUnit };

  constructor(disk: Disk, speed: Speed, wiring: UsbWiring) {
    super(
      {
        ...{ speed, vendor: 0x46f4, product: 0x0001, name: 'HARDDRIVE', serial: disk.serial, isSelfPowered: true },
        interface: [MASS_STORAGE, SCSI, BULK_ONLY],
        endpoints: [IN | 1, 2].map((address) => ({ address, type: TransferType.Bulk, maxPacket: BULK_PACKET[speed] })),
      },
      wiring,
    );
    this.parts = { unit: disk.kind === 'cdrom' ? new ScsiCd(disk) : new ScsiDisk(disk) };
  }

  protected restart(): void {
    Object.assign(this.state, { command: undefined, needsReset: false });
  }

  protected classAnswer(setup: Setup): Answer {
    const request: Request = requestOf(setup);
    if (request === Request.GetMaxLun) return [0];
    if (request !== Request.Reset) return undefined;
    this.restart();
    return DONE;
  }

  protected produce(room: number): Uint8Array | Refusal {
    const { command, needsReset } = this.state;
    if (needsReset) return 'stall';
    if (!command) return 'nak';
    const { tag, status, direction, length, phase, moved } = command;
    if (moved < length && direction === 'out') return 'nak';
    if (moved < length) {
      const { count, used } = this.advance(command, room);
      return concat(used > 0 ? [this.parts.unit.read(phase, moved, used)] : [], count);
    }
    this.state.command = undefined;
    this.wiring.ready();
    return StatusWrapper.encode({ signature: USBS, tag, residue: length - phase.length, status });
  }

  protected override consume(bytes: Uint8Array): Refusal | undefined {
    const { command, needsReset } = this.state;
    if (needsReset) return 'stall';
    if (!command) return this.begin(bytes);
    const { direction, length, phase, moved } = command;
    if (moved === length || direction === 'in') {
      const awaited = moved < length ? `${length - moved} more bytes and the CSW` : 'the CSW';
      this.wiring.complain(`it takes nothing until ${awaited} of the last command have been read.`);
      return 'nak';
    }
    const { used } = this.advance(command, bytes.length);
    if (used > 0) this.parts.unit.write(phase, moved, bytes.subarray(0, used));
    this.wiring.ready();
    return undefined;
  }

  /** How much of a transfer belongs to the command, and how much of that is its data. */
  private advance(command: Command, offered: number): { count: number; used: number } {
    const count = Math.min(offered, command.length - command.moved);
    const used = Math.min(count, command.phase.length - command.moved);
    command.moved += count;
    return { count, used };
  }

  /** Section 6.7 has the thirteen ways in which the host and the device can agree or differ. */
  private begin(bytes: Uint8Array): Refusal | undefined {
    const { state, wiring } = this;
    wiring.ready();
    if (bytes.length !== CommandWrapper.size || u32.get(bytes, 0) !== USBC) {
      wiring.complain(
        `it expects a CBW, which has ${CommandWrapper.size} bytes and begins with "USBC", and got ${bytes.length} other bytes. ` +
          'It stalls until a Bulk-Only Mass Storage Reset.',
      );
      state.needsReset = true;
      return 'stall';
    }
    const { tag, length, flags, lun, size, block } = CommandWrapper.get(bytes, 0);
    const direction = flags & IN ? 'in' : 'out';
    const phase = lun === 0 ? this.parts.unit.execute(block.subarray(0, size)) : undefined;
    const fits = !phase?.length || (phase.length <= length && phase.direction === direction);
    if (!fits) {
      wiring.complain(
        `a command moves ${phase.length} bytes ${phase.direction}, and its CBW says ${length} ${direction}. ` +
          'Correct dCBWDataTransferLength, or bit 7 of bmCBWFlags.',
      );
    }
    const status = !phase ? Status.Failed : fits ? Status.Passed : Status.PhaseError;
    state.command = { tag, status, direction, length, phase: (fits && phase) || NO_DATA, moved: 0 };
    return undefined;
  }
}
