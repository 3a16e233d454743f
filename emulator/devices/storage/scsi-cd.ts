import { bigEndian, type Reply, ScsiUnit, Sense } from './scsi';

/** Of the SCSI Multimedia Commands (MMC-5). */
enum Operation {
  ReadToc = 0x43,
  GetConfiguration = 0x46,
  EventStatus = 0x4a,
  ReadDiscInformation = 0x51,
  SetSpeed = 0xbb,
}

const [CAPABILITIES_PAGE, LOCKABLE_TRAY, CD_ROM_PROFILE] = [0x2a, 0x29, 0x08];

/** A CD drive that is empty, or has a data disc of one track in it. */
export class ScsiCd extends ScsiUnit {
  protected readonly identity = { head: [0x05, 0x80, 0x00, 0x21], product: 'CD-ROM' };
  protected readonly modePages = { [CAPABILITIES_PAGE]: [0, 0, 0, 0, LOCKABLE_TRAY, ...bigEndian(0, 15)] };

  protected ownReplyTo(command: Uint8Array): Reply {
    const present = Number(this.disk.hasMedium);
    const operation: Operation = command[0];
    switch (operation) {
      case Operation.ReadToc:
        return this.withMedium(this.tableOfContents(command));
      case Operation.GetConfiguration:
        // The current profile, and the one feature that lists the profiles.
        return [...bigEndian(12), ...bigEndian(present * CD_ROM_PROFILE), 0, 0, 3, 4, 0, CD_ROM_PROFILE, present, 0];
      case Operation.EventStatus:
        // No event, of the one class that it has: media.
        return [0, 6, 0x04, 0x10, 0, present << 1, 0, 0];
      case Operation.ReadDiscInformation:
        // A finalized disc, with one session of one track.
        return this.withMedium([0, 32, 0x0e, 1, 1, 1, 1, 0x20, ...bigEndian(0, 26)]);
      case Operation.SetSpeed:
        return Sense.None;
      default:
        return Sense.InvalidOperation;
    }
  }

  private tableOfContents(command: Uint8Array): number[] {
    const [DATA_TRACK, LEAD_OUT, SESSION_FORMAT, AS_TIME, PREGAP] = [0x14, 0xaa, 1, 2, 150];
    const time = (frame: number) => [0, Math.floor(frame / 4500), Math.floor(frame / 75) % 60, frame % 75];
    const track = (number: number, block: number) => [
      0,
      DATA_TRACK,
      number,
      0,
      ...(command[1] & AS_TIME ? time(block + PREGAP) : bigEndian(block)),
    ];
    const wantsSession = (command[2] & 0xf || command[9] >> 6) === SESSION_FORMAT;
    const tracks = [
      ...(command[6] === LEAD_OUT ? [] : track(1, 0)),
      ...(wantsSession ? [] : track(LEAD_OUT, this.disk.blockCount)),
    ];
    return [0, 2 + tracks.length, 1, 1, ...tracks];
  }
}
