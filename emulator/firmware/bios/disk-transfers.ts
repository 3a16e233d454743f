import type { PlacedBay } from '../../boards/description';
import type { Extent } from '../../core/disk-log';
import type { Warn } from '../../core/finding';
import type { ByteSource } from '../../../formats/byte-source';
import { floppyFormats, type Geometry } from '../../../formats/floppy';
import { size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Call } from './call';
import { linearOf } from './rom';

const AddressPacket = struct({ size: u8, reserved: u8, count: u16, buffer: u32, block: size64 });

export const INVALID = 0x01;
const [WRITE_PROTECTED, BOUNDARY, NOT_READY] = [0x03, 0x09, 0x80];
const FLAT_BUFFER = 0xffff_ffff;
/** The most that one call moves, and the size of the pages within which a floppy's DMA must stay. */
const SEGMENT_SIZE = 0x1_0000;

/** What a drive number stands for: a drive, or a disk image on a CD. */
export interface BiosDrive {
  readonly source: ByteSource;
  readonly blockSize: number;
  /** A CD has none. */
  readonly geometry?: Geometry;
  /** Only a floppy has one. */
  readonly driveType?: number;
  /** An image on a CD has none. */
  readonly bay?: PlacedBay;
  readonly usesDma?: boolean;
  /** Of the image, after which the disk has zeros. */
  readonly fileSize?: number;
  readonly write?: (offset: number, bytes: Uint8Array) => void;
}

export type TransferKind = 'read' | 'write' | 'verify';

function addressOf({ ch, cl, dh }: Call) {
  return { cylinder: ch | ((cl >> 6) << 8), head: dh, sector: cl & 0x3f };
}

/** A drive without a geometry is taken for a floppy. */
export function extentByGeometry(call: Call, { heads, sectors }: Geometry = floppyFormats[1440]): Extent {
  const { cylinder, head, sector } = addressOf(call);
  return { block: (cylinder * heads + head) * sectors + sector - 1, count: call.al, buffer: call.inEs(call.bx) };
}

export function extentByPacket(call: Call): Extent {
  const at = call.inDs(call.si);
  const { size, block, count, buffer } = AddressPacket.read(call.read(at, AddressPacket.size));
  const isFlat = buffer === FLAT_BUFFER && size > AddressPacket.size;
  return { block, count, buffer: isFlat ? u32.get(call.read(at + AddressPacket.size, 4), 0) : linearOf(buffer) };
}

export function blocksOf({ source, blockSize }: BiosDrive): number {
  return Math.floor(source.size / blockSize);
}

/** The reads and writes of INT 13h, within SeaBIOS's limits. Each gives the status. */
export class Transfers {
  constructor(private readonly warn: Warn) {}

  byGeometry(call: Call, drive: BiosDrive, transfer: TransferKind): number {
    const { geometry, blockSize, fileSize = Infinity } = drive;
    const { head, sector } = addressOf(call);
    const extent = extentByGeometry(call, geometry);
    const { block, count } = extent;
    if (!geometry || count === 0 || sector === 0 || sector > geometry.sectors || head >= geometry.heads) return INVALID;
    if (this.refusesSize(count * blockSize)) return INVALID;
    if (transfer === 'read' && block >= geometry.sectors && block * blockSize >= fileSize) {
      this.warn(
        'bios-disk-geometry',
        'INT 13h read past the end of the image, as a hard disk with 63 sectors a track. ' +
          'If it is meant for a floppy, pad it to 1440 KiB.',
      );
    }
    const status = this.move(call, drive, transfer, extent);
    if (status) call.al = 0;
    return status;
  }

  byPacket(call: Call, drive: BiosDrive, transfer: TransferKind): number {
    if (drive.driveType) {
      this.warn(
        'bios-floppy-packet',
        'INT 13h cannot read a floppy by packet. To boot the image as a hard disk, give it another size.',
      );
      return INVALID;
    }
    const extent = extentByPacket(call);
    const isTooLarge = this.refusesSize(extent.count * drive.blockSize);
    const status = isTooLarge ? BOUNDARY : this.move(call, drive, transfer, extent);
    if (status) call.write(call.inDs(call.si) + AddressPacket.offsetOf('count'), new Uint8Array(2));
    return status;
  }

  private refusesSize(length: number): boolean {
    if (length <= SEGMENT_SIZE) return false;
    this.warn(
      'bios-transfer-size',
      'INT 13h refused to move more than 64 KiB in one call. Some BIOSes take only 127 sectors.',
    );
    return true;
  }

  private move(call: Call, drive: BiosDrive, transfer: TransferKind, { block, count, buffer }: Extent): number {
    const [offset, length] = [block * drive.blockSize, count * drive.blockSize];
    if (drive.bay && drive.fileSize === 0) return NOT_READY;
    if (block + count > blocksOf(drive)) return INVALID;
    if (drive.usesDma && transfer !== 'verify' && (buffer % SEGMENT_SIZE) + length > SEGMENT_SIZE) {
      this.warn(
        'bios-dma-boundary',
        "INT 13h refused a buffer that crosses a multiple of 64 KiB, which a floppy's DMA cannot. Split it there.",
      );
      return BOUNDARY;
    }
    if (transfer === 'write' && !drive.write) return WRITE_PROTECTED;
    if (transfer === 'write') drive.write?.(offset, call.read(buffer, length));
    if (transfer === 'read') call.write(buffer, drive.source.read(offset, length));
    return 0;
  }
}
