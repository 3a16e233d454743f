import type { ByteSource } from './byte-source';
import { sectorSize } from './layout';
import { OsdevError } from '../messages/osdev-error';
import { raw, struct, u16, u32, u8 } from './struct';

// UEFI 2.10, section 5.2.

export const bootSignature = 0xaa55;
export const bootSignatureOffset = 510;
export const bootCodeSize = 440;
/** `int 0x18`, which asks a BIOS to try its next device, and then `hlt` for ever. */
export const notBootableCode = Uint8Array.of(0xcd, 0x18, 0xf4, 0xeb, 0xfd);

export const MbrType = {
  Fat12: 0x01,
  Fat32: 0x0c,
  Fat16: 0x0e,
  Linux: 0x83,
  Iso: 0xcd,
  Protective: 0xee,
  EfiSystem: 0xef,
} as const;
const extendedTypes = [0x05, 0x0f, 0x85];
const maxLogicalPartitions = 128;
const activeIndicator = 0x80;

const partitionRecord = struct({
  bootIndicator: u8,
  startingChs: raw(3),
  osType: u8,
  endingChs: raw(3),
  startingLba: u32,
  sizeInLba: u32,
});

const masterBootRecord = struct({
  bootCode: raw(bootCodeSize),
  diskSignature: u32,
  unknown: u16,
  partitions: raw(4 * partitionRecord.size),
  signature: u16,
});

export interface MbrPartition {
  /** From 1. Logical partitions begin at 5. */
  number: number;
  type: number;
  active: boolean;
  firstSector: number;
  sectorCount: number;
}

export interface Mbr {
  diskSignature: number;
  partitions: MbrPartition[];
}

export function encodeMbr({ diskSignature, partitions }: Mbr, bootCode: Uint8Array = notBootableCode): Uint8Array {
  const sector = masterBootRecord.encode({ bootCode, diskSignature, signature: bootSignature });
  for (const { number, type, active, firstSector, sectorCount } of partitions) {
    if (firstSector + sectorCount > 2 ** 32) throw new OsdevError('An MBR disk holds at most 2 TiB. Use GPT.');
    partitionRecord.write(sector, recordOffset(number - 1), {
      bootIndicator: active ? activeIndicator : 0,
      startingChs: chsOf(firstSector),
      osType: type,
      endingChs: chsOf(firstSector + sectorCount - 1),
      startingLba: firstSector,
      sizeInLba: sectorCount,
    });
  }
  return sector;
}

export function hasBootSignature(disk: ByteSource): boolean {
  return disk.size >= sectorSize && u16.get(disk.read(bootSignatureOffset, 2), 0) === bootSignature;
}

/** Nothing if the first sector holds no partition table, as with a bare volume or a boot sector full of code. */
export function readMbr(disk: ByteSource): Mbr | undefined {
  if (!hasBootSignature(disk)) return undefined;
  const sector = disk.read(0, sectorSize);
  const indicators = [0, 1, 2, 3].map((index) => sector[recordOffset(index)]);
  if (indicators.some((indicator) => indicator !== 0 && indicator !== activeIndicator)) return undefined;
  const primary = recordsIn(sector, 0);
  if (primary.length === 0 || primary.some(({ firstSector }) => firstSector * sectorSize >= disk.size))
    return undefined;
  const extended = primary.find(isExtended);
  const logical = extended ? logicalPartitions(disk, extended.firstSector) : [];
  const partitions = [...primary.filter((partition) => !isExtended(partition)), ...logical];
  return { diskSignature: masterBootRecord.read(sector).diskSignature, partitions };
}

function logicalPartitions(disk: ByteSource, base: number): MbrPartition[] {
  const partitions: MbrPartition[] = [];
  for (let at = base, steps = 0; steps < maxLogicalPartitions; steps++) {
    const records = recordsIn(disk.read(at * sectorSize, sectorSize), at);
    const data = records.find((record) => !isExtended(record));
    if (data) partitions.push({ ...data, number: 5 + partitions.length });
    // A link counts from the extended partition's start, and a partition from its own table.
    const link = records.find(isExtended);
    if (!link) return partitions;
    at = link.firstSector - at + base;
  }
  throw new OsdevError(`The partition table is damaged: it chains more than ${maxLogicalPartitions} partitions.`);
}

function recordsIn(sector: Uint8Array, base: number): MbrPartition[] {
  return [0, 1, 2, 3].flatMap((index) => {
    const { bootIndicator, osType, startingLba, sizeInLba } = partitionRecord.read(sector, recordOffset(index));
    if (osType === 0 || sizeInLba === 0) return [];
    const active = bootIndicator === activeIndicator;
    return { number: index + 1, type: osType, active, firstSector: base + startingLba, sectorCount: sizeInLba };
  });
}

function isExtended({ type }: MbrPartition): boolean {
  return extendedTypes.includes(type);
}

function recordOffset(index: number): number {
  return masterBootRecord.offsetOf('partitions') + index * partitionRecord.size;
}

/** In the usual geometry of 255 heads and 63 sectors. All ones where that cannot reach. */
function chsOf(lba: number): Uint8Array {
  const cylinder = Math.floor(lba / (255 * 63));
  if (cylinder > 1023) return Uint8Array.of(0xff, 0xff, 0xff);
  return Uint8Array.of(Math.floor(lba / 63) % 255, ((lba % 63) + 1) | ((cylinder >> 8) << 6), cylinder & 0xff);
}
