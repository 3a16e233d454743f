import type { ByteSource } from '../../../formats/byte-source';
import { size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Drive } from '../../devices/drive';
import type { Bios } from './bios';
import type { Call, Services } from './call';
import { linearOf } from './rom';

/** The BIOS Enhanced Disk Drive Specification 3.0, and El Torito 1.0, section 6. */

const AddressPacket = struct({ size: u8, reserved: u8, count: u16, buffer: u32, block: size64 });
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

export const [FIRST_DISK, FIRST_CD] = [0x80, 0xe0];
export const INVALID = 0x01;
const WRITE_PROTECTED = 0x03;
const FLAT_BUFFER = 0xffff_ffff;
const MAX_TRANSFER = 0x10_0000;

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  readonly sectors: number;
}

/** What a drive number stands for: a drive, or a disk image on a CD. */
export interface BiosDrive {
  readonly source: ByteSource;
  readonly blockSize: number;
  /** A CD has none. */
  readonly geometry?: Geometry;
  write?(offset: number, bytes: Uint8Array): void;
}

type Transfer = 'read' | 'write' | 'verify';

/** INT 13h. */
export class Disks {
  readonly drives = new Map<number, BiosDrive>();
  /** What El Torito says of the CD that was booted. */
  bootedCd: Buffer | undefined;

  constructor(private readonly bios: Bios) {
    let [disk, cd] = [FIRST_DISK, FIRST_CD];
    for (const drive of bios.pc.drives) {
      if (drive.kind === 'cdrom') this.drives.set(cd++, { source: drive, blockSize: drive.blockSize });
      else this.drives.set(disk++, hardDisk(drive));
    }
    bios.data.diskCount = disk - FIRST_DISK;
  }

  services(): Services {
    const { data } = this.bios;
    /** The function returns the status. */
    const onDrive = (work: (call: Call, drive: BiosDrive) => number) => (call: Call) => {
      const drive = this.drives.get(call.dl);
      call.finish((data.diskStatus = drive ? work(call, drive) : INVALID));
    };
    const succeed = onDrive(() => 0);
    const byGeometry = (transfer: Transfer) => onDrive((call, drive) => transferByGeometry(call, drive, transfer));
    const byPacket = (transfer: Transfer) => onDrive((call, drive) => transferByPacket(call, drive, transfer));
    return {
      '00': succeed,
      '01': (call) => call.finish(data.diskStatus),
      '02': byGeometry('read'),
      '03': byGeometry('write'),
      '04': byGeometry('verify'),
      '08': onDrive((call, { geometry }) => {
        if (!geometry) return INVALID;
        const HIGH_DENSITY_FLOPPY = 4;
        const last = geometry.cylinders - 1;
        if (call.dl < FIRST_DISK) call.bx = HIGH_DENSITY_FLOPPY;
        [call.al, call.ch, call.cl, call.dh] = [0, last, ((last >> 8) << 6) | geometry.sectors, geometry.heads - 1];
        call.dl = call.dl < FIRST_DISK ? 1 : data.diskCount;
        return 0;
      }),
      '0c': succeed,
      '0d': succeed,
      '10': succeed,
      '15': (call) => {
        const [ABSENT, FLOPPY, FIXED] = [0, 1, 3];
        const drive = this.drives.get(call.dl);
        call.carry = false;
        call.ah = !drive?.geometry ? ABSENT : call.dl < FIRST_DISK ? FLOPPY : FIXED;
        if (drive && call.ah === FIXED) [call.cx, call.dx] = [blocksOf(drive) >>> 16, blocksOf(drive)];
      },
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
      '48': onDrive(describe),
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

function hardDisk(drive: Drive): BiosDrive {
  const geometry = geometryOf(drive.blockCount);
  return { source: drive, blockSize: drive.blockSize, geometry, write: (offset, bytes) => drive.write(offset, bytes) };
}

function blocksOf({ source, blockSize }: BiosDrive): number {
  return Math.floor(source.size / blockSize);
}

function transferByGeometry(call: Call, drive: BiosDrive, transfer: Transfer): number {
  const { geometry } = drive;
  const [cylinder, head, sector, count] = [call.ch | ((call.cl >> 6) << 8), call.dh, call.cl & 0x3f, call.al];
  if (!geometry || count === 0 || sector === 0 || sector > geometry.sectors || head >= geometry.heads) return INVALID;
  const block = (cylinder * geometry.heads + head) * geometry.sectors + sector - 1;
  const status = move(call, drive, transfer, { block, count, buffer: call.inEs(call.bx) });
  if (status) call.al = 0;
  return status;
}

function transferByPacket(call: Call, drive: BiosDrive, transfer: Transfer): number {
  const at = call.inDs(call.si);
  const packet = AddressPacket.read(call.read(at, AddressPacket.size));
  const isFlat = packet.buffer === FLAT_BUFFER && packet.size > AddressPacket.size;
  const buffer = isFlat ? call.read(at + AddressPacket.size, 4).readUInt32LE() : linearOf(packet.buffer);
  const status = move(call, drive, transfer, { ...packet, buffer });
  if (status) call.write(at + AddressPacket.offsetOf('count'), new Uint8Array(2));
  return status;
}

function move(
  call: Call,
  drive: BiosDrive,
  transfer: Transfer,
  { block, count, buffer }: Record<'block' | 'count' | 'buffer', number>,
): number {
  const [offset, length] = [block * drive.blockSize, count * drive.blockSize];
  if (block + count > blocksOf(drive) || length > MAX_TRANSFER) return INVALID;
  if (transfer === 'write' && !drive.write) return WRITE_PROTECTED;
  if (transfer === 'write') drive.write?.(offset, call.read(buffer, length));
  if (transfer === 'read') call.write(buffer, drive.source.read(offset, length));
  return 0;
}

function describe(call: Call, drive: BiosDrive): number {
  const [GEOMETRY_VALID, REMOVABLE] = [0x02, 0x74];
  const { geometry, blockSize } = drive;
  const at = call.inDs(call.si);
  if (call.read(at, 2).readUInt16LE() < Parameters.size) return INVALID;
  const flags = geometry ? GEOMETRY_VALID : REMOVABLE;
  call.write(at, Parameters.encode({ size: Parameters.size, flags, ...geometry, blocks: blocksOf(drive), blockSize }));
  return 0;
}
