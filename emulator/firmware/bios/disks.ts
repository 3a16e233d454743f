import type { FloppyFormat, Geometry } from '../../../formats/floppy';
import { sectorSize } from '../../../formats/layout';
import { size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Disk } from '../../devices/storage/disk';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';
import type { DataArea } from './data-area';
import { type BiosDrive, blocksOf, INVALID, type TransferKind, Transfers } from './disk-transfers';
import { ROM_SEGMENT } from './rom';

/** The BIOS Enhanced Disk Disk Specification 3.0, and El Torito 1.0, section 6. */

const Parameters = struct({
  size: u16,
  flags: u16,
  cylinders: u32,
  heads: u32,
  sectors: u32,
  blocks: size64,
  blockSize: u16,
});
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

  /** Numbers the machine's drives. */
  install(): void {
    let [disk, cd] = [FIRST_DISK, FIRST_CD];
    for (const drive of this.bios.pc.disks) {
      const { kind, format } = drive.options;
      if (kind === 'floppy' && format) this.insertFloppy(format, { ...hardDisk(drive), usesDma: true });
      else if (kind === 'cdrom') this.drives.set(cd++, { source: drive, blockSize: drive.blockSize });
      else this.drives.set(disk++, hardDisk(drive));
    }
    this.bios.data.diskCount = disk - FIRST_DISK;
  }

  insertFloppy(format: FloppyFormat, { source, write, usesDma }: Omit<BiosDrive, 'blockSize'>): void {
    const { data, rom, interrupts } = this.bios;
    const { driveType } = format;
    this.drives.set(FLOPPY, { source, write, usesDma, blockSize: sectorSize, geometry: format, driveType });
    data.equipment |= 1;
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
    return {
      '00': onDrive(() => 0),
      '01': (call) => call.finish(data[statusOf(call)]),
      '02': byGeometry('read'),
      '03': byGeometry('write'),
      '04': byGeometry('verify'),
      '08': onDrive((call, { geometry, driveType }) => {
        if (!geometry) return INVALID;
        const last = geometry.cylinders - 1;
        if (driveType) [call.bx, call.es, call.di] = [driveType, ROM_SEGMENT, this.disketteParameters];
        [call.al, call.ch, call.cl, call.dh] = [0, last, ((last >> 8) << 6) | geometry.sectors, geometry.heads - 1];
        call.dl = driveType ? 1 : data.diskCount;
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
      '42': byPacket('read'),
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

function hardDisk(drive: Disk): BiosDrive {
  const geometry = geometryOf(drive.blockCount);
  const write = (offset: number, bytes: Uint8Array) => drive.write(offset, bytes);
  return { source: drive, blockSize: drive.blockSize, geometry, write, fileSize: drive.options.image.size };
}

function describe(call: Call, drive: BiosDrive): number {
  const [GEOMETRY_VALID, REMOVABLE] = [0x02, 0x74];
  const { geometry, blockSize } = drive;
  const at = call.inDs(call.si);
  if (u16.get(call.read(at, 2), 0) < Parameters.size) return INVALID;
  const flags = geometry ? GEOMETRY_VALID : REMOVABLE;
  call.write(at, Parameters.encode({ size: Parameters.size, flags, ...geometry, blocks: blocksOf(drive), blockSize }));
  return 0;
}
