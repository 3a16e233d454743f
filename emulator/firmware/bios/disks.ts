import type { FloppyFormat, Geometry } from '../../../formats/floppy';
import { sectorSize } from '../../../formats/layout';
import { struct, u16, u32, u8 } from '../../../formats/struct';
import type { PlacedBay } from '../../boards/description';
import type { Extent } from '../../core/disk-log';
import type { Disk } from '../../devices/storage/disk';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';
import type { DataArea } from './data-area';
import { parametersOf } from './disk-parameters';
import {
  type BiosDrive,
  blocksOf,
  extentByGeometry,
  extentByPacket,
  INVALID,
  type TransferKind,
  Transfers,
} from './disk-transfers';
import { ROM_SEGMENT } from './rom';

/** El Torito 1.0, section 6. */

export const SpecificationPacket = struct({
  size: u8,
  mediaType: u8,
  drive: u8,
  controller: u8,
  block: u32,
  device: u16,
  bufferSegment: u16,
  loadSegment: u16,
  sectorCount: u16,
  lastCylinder: u8,
  sectors: u8,
  lastHead: u8,
});

export const [FLOPPY, FIRST_DISK, FIRST_CD] = [0x00, 0x80, 0xe0];
const [CMOS_EQUIPMENT, HAS_FLOPPY, SECOND_FLOPPY] = [0x14, 0x01, 0x40];
const CHANGED = 0x06;
const DISKETTE_PARAMETERS = 0x1e;

/** INT 13h. */
export class DiskServices {
  readonly drives = new Map<number, BiosDrive>();
  /** What El Torito says of the CD that was booted. */
  bootedCd: Uint8Array | undefined;

  /** The offset in the ROM of the diskette parameter table. */
  private disketteParameters = 0;

  constructor(private readonly bios: Bios) {}

  /** Numbers the hard disks and the CDs in the order of booting, and the floppies by their place on the cable. */
  install(): void {
    const { pc, data } = this.bios;
    let [hardDisk, cd] = [FIRST_DISK, FIRST_CD];
    for (const { disk, bay } of pc.drives) {
      const drive = driveFor(disk, bay);
      if (bay.bus === 'floppy' && disk.format)
        this.insertFloppy(FLOPPY + bay.unit, disk.format, { ...drive, usesDma: true });
      else this.drives.set(disk.kind === 'cdrom' ? cd++ : hardDisk++, drive);
    }
    data.diskCount = hardDisk - FIRST_DISK;
    pc.rtc.state.cmos[CMOS_EQUIPMENT] |= data.equipment & (HAS_FLOPPY | SECOND_FLOPPY);
  }

  numberOf(disk: Disk): number {
    return [...this.drives].find(([, { source }]) => source === disk)?.[0] ?? FIRST_DISK;
  }

  insertFloppy(number: number, format: FloppyFormat, drive: Omit<BiosDrive, 'blockSize'>): void {
    const { data, rom, interrupts } = this.bios;
    this.drives.set(number, { ...drive, blockSize: sectorSize, geometry: format, driveType: format.driveType });
    data.equipment |= number === FLOPPY ? HAS_FLOPPY : HAS_FLOPPY | SECOND_FLOPPY;
    if (number !== FLOPPY && this.disketteParameters) return;
    // Timings and gaps as on an AT, with sectors of 512 bytes.
    this.disketteParameters = rom.add([0xaf, 0x02, 0x25, 0x02, format.sectors, 0x1b, 0xff, 0x6c, 0xf6, 0x0f, 0x08]);
    interrupts.point(DISKETTE_PARAMETERS, this.disketteParameters);
  }

  services(): BiosServices {
    const { data, pc } = this.bios;
    const statusOf = ({ dl }: Call): keyof DataArea => (dl < FIRST_DISK ? 'floppyStatus' : 'diskStatus');
    /** The function returns the status. */
    const onDrive = (work: (call: Call, drive: BiosDrive) => number) => (call: Call) => {
      const [drive, status] = [this.drives.get(call.dl), statusOf(call)];
      call.finish((data[status] = drive ? work(call, drive) : INVALID));
    };
    const onDisk = (work: (call: Call, drive: BiosDrive) => number) =>
      onDrive((call, drive) => (drive.driveType ? INVALID : work(call, drive)));
    const succeed = onDisk(() => 0);
    const transfers = new Transfers((rule, message) => pc.warn(rule, message));
    const byGeometry = (transfer: TransferKind) =>
      onDrive((call, drive) => transfers.byGeometry(call, drive, transfer));
    const byPacket = (transfer: TransferKind) => onDrive((call, drive) => transfers.byPacket(call, drive, transfer));
    const logged = (read: (call: Call) => void, extentOf: (call: Call) => Extent) => (call: Call) => {
      const request = { ...extentOf(call), drive: call.dl, at: call.caller, position: call.cpu.position };
      read(call);
      pc.diskLog?.add({ ...request, status: call.ah, medium: this.drives.get(request.drive) });
    };
    return {
      '00': onDrive(() => 0),
      '01': (call) => call.finish(data[statusOf(call)]),
      '02': logged(byGeometry('read'), (call) => extentByGeometry(call, this.drives.get(call.dl)?.geometry)),
      '03': byGeometry('write'),
      '04': byGeometry('verify'),
      '08': onDrive((call, { geometry, driveType }) => {
        if (!geometry) return INVALID;
        const last = geometry.cylinders - 1;
        if (driveType) [call.bx, call.es, call.di] = [driveType, ROM_SEGMENT, this.disketteParameters];
        [call.al, call.ch, call.cl, call.dh] = [0, last, ((last >> 8) << 6) | geometry.sectors, geometry.heads - 1];
        call.dl = !driveType ? data.diskCount : data.equipment & SECOND_FLOPPY ? 2 : 1;
        return 0;
      }),
      '0c': succeed,
      '0d': succeed,
      '10': succeed,
      '15': (call) => {
        const [ABSENT, REMOVABLE, FIXED] = [0, 1, 3];
        const drive = this.drives.get(call.dl);
        call.carry = false;
        call.ah = !drive?.geometry ? ABSENT : drive.driveType ? REMOVABLE : FIXED;
        if (drive && call.ah === FIXED) [call.cx, call.dx] = [blocksOf(drive) >>> 16, blocksOf(drive)];
      },
      '16': onDrive((_call, { driveType }) => (driveType ? CHANGED : INVALID)),
      '41': (call) => {
        const [INSTALLED, VERSION, PACKETS] = [0xaa55, 0x30, 0x01];
        if (call.dl < FIRST_DISK || !this.drives.has(call.dl)) return call.finish(INVALID);
        [call.bx, call.cx, call.ah] = [INSTALLED, PACKETS, VERSION];
        call.carry = false;
      },
      '42': logged(byPacket('read'), extentByPacket),
      '43': byPacket('write'),
      '44': byPacket('verify'),
      '47': succeed,
      '48': onDisk(describe),
      '4b': (call) => {
        const { bootedCd } = this;
        const ANY_DRIVE = 0x7f;
        if (!bootedCd || ![ANY_DRIVE, SpecificationPacket.read(bootedCd).drive].includes(call.dl))
          return call.finish(INVALID);
        call.write(call.inDs(call.si), bootedCd);
        call.finish();
      },
    };
  }
}

/** As many heads as it takes to stay within 1024 cylinders of 63 sectors. */
export function geometryOf(blocks: number): Geometry {
  const [SECTORS, MAX_CYLINDERS] = [63, 1024];
  const heads = [16, 32, 64, 128].find((count) => blocks <= MAX_CYLINDERS * count * SECTORS) ?? 255;
  return {
    heads,
    sectors: SECTORS,
    cylinders: Math.max(1, Math.min(MAX_CYLINDERS, Math.floor(blocks / heads / SECTORS))),
  };
}

function driveFor(disk: Disk, bay: PlacedBay): BiosDrive {
  const geometry = disk.kind === 'cdrom' ? undefined : geometryOf(disk.blockCount);
  const write = disk.isReadOnly ? undefined : (offset: number, bytes: Uint8Array) => disk.write(offset, bytes);
  return { source: disk, blockSize: disk.blockSize, geometry, write, bay, fileSize: disk.options.image.size };
}

function describe(call: Call, drive: BiosDrive): number {
  const at = call.inDs(call.si);
  const parameters = parametersOf(drive, u16.get(call.read(at, 2), 0));
  if (parameters) call.write(at, parameters);
  return parameters ? 0 : INVALID;
}
