import type { ByteSource } from './byte-source';
import { sectorSize } from './layout';
import { bootCodeSize, hasBootSignature, readMbr } from './mbr';
import { u16 } from './struct';

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  readonly sectors: number;
}

export interface FloppyFormat extends Geometry {
  readonly size: number;
  /** Of the drive that takes it, as the CMOS and INT 13h number them. */
  readonly driveType: number;
}

/** A small image without partitions, as a floppy. */
export interface Floppy {
  readonly format: FloppyFormat;
  /** Whether it is more likely meant to boot as that than as a hard disk. */
  readonly boots: boolean;
}

function format(cylinders: number, heads: number, sectors: number, driveType: number): FloppyFormat {
  return { cylinders, heads, sectors, driveType, size: cylinders * heads * sectors * sectorSize };
}

/** By their size in KiB. */
export const floppyFormats = {
  160: format(40, 1, 8, 1),
  180: format(40, 1, 9, 1),
  320: format(40, 2, 8, 1),
  360: format(40, 2, 9, 1),
  720: format(80, 2, 9, 3),
  1200: format(80, 2, 15, 2),
  1440: format(80, 2, 18, 4),
  2880: format(80, 2, 36, 5),
};

/** An image that does not fill a hard disk's first cylinder is only the start of a disk. */
const cylinderSize = 16 * 63 * sectorSize;
/** The offsets of BPB_BytsPerSec and BPB_TotSec16 in a FAT boot sector. */
const [bytesPerSectorAt, totalSectorsAt] = [11, 19];

export function floppyOf(image: ByteSource): Floppy | undefined {
  if (image.size > floppyFormats[2880].size || !hasBootSignature(image) || readMbr(image)) return undefined;
  const sector = image.read(0, sectorSize);
  const statedSize = u16.get(sector, bytesPerSectorAt) * u16.get(sector, totalSectorsAt);
  const format = formatOfSize(image.size) ?? (statedSize > image.size ? formatOfSize(statedSize) : undefined);
  if (format) return { format, boots: !readsOnlyByPacket(sector) };
  return image.size < cylinderSize ? { format: floppyFormats[1440], boots: false } : undefined;
}

/** For an image that is put in a floppy drive. One of no usual size is the start of a larger disk, if it fits on any. */
export function formatHolding(size: number): FloppyFormat | undefined {
  return formatOfSize(size) ?? [floppyFormats[1440], floppyFormats[2880]].find((format) => size <= format.size);
}

function formatOfSize(size: number): FloppyFormat | undefined {
  return Object.values(floppyFormats).find((format) => format.size === size);
}

/** Whether boot code sets AH to 42h, which no BIOS serves for a floppy, and never to 2. */
function readsOnlyByPacket(sector: Uint8Array): boolean {
  const code = sector.subarray(0, bootCodeSize);
  const [moveToAh, moveToAx] = [0xb4, 0xb8];
  const setsAh = (value: number) =>
    code.some(
      (byte, at) => (byte === moveToAh && code[at + 1] === value) || (byte === moveToAx && code[at + 2] === value),
    );
  return setsAh(0x42) && !setsAh(0x02);
}
