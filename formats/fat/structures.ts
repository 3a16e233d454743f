import { readLittleEndian, writeLittleEndian } from '../bytes';
import { ascii, raw, struct, u16, u32, u8 } from '../struct';

// From Microsoft's "FAT: General Overview of On-Disk Format", version 1.03.

export type FatType = 12 | 16 | 32;

export const parameterBlock = struct({
  jmpBoot: raw(3),
  oemName: ascii(8, ' '),
  bytesPerSector: u16,
  sectorsPerCluster: u8,
  reservedSectors: u16,
  fatCount: u8,
  rootEntryCount: u16,
  totalSectors16: u16,
  media: u8,
  fatSize16: u16,
  sectorsPerTrack: u16,
  headCount: u16,
  hiddenSectors: u32,
  totalSectors32: u32,
});

/** Follows the parameter block on FAT32 only. */
export const parameterBlock32 = struct({
  fatSize32: u32,
  extFlags: u16,
  version: u16,
  rootCluster: u32,
  fsInfoSector: u16,
  backupBootSector: u16,
  reserved: raw(12),
});

/** Follows the parameter blocks. */
export const volumeIdentity = struct({
  driveNumber: u8,
  reserved: u8,
  bootSignature: u8,
  volumeId: u32,
  volumeLabel: ascii(11, ' '),
  fileSystemType: ascii(8, ' '),
});
export const extendedBootSignature = 0x29;

export function identityOffset(type: FatType): number {
  return parameterBlock.size + (type === 32 ? parameterBlock32.size : 0);
}

export const fsInfo = struct({
  leadSignature: ascii(4),
  reserved1: raw(480),
  structSignature: ascii(4),
  freeCount: u32,
  nextFree: u32,
  reserved2: raw(12),
  trailSignature: u32,
});

export const directoryEntry = struct({
  name: ascii(11, ' '),
  attributes: u8,
  caseFlags: u8,
  creationTenths: u8,
  creationTime: u16,
  creationDate: u16,
  accessDate: u16,
  firstClusterHigh: u16,
  writeTime: u16,
  writeDate: u16,
  firstClusterLow: u16,
  fileSize: u32,
});

export const longNameEntry = struct({
  order: u8,
  name1: raw(10),
  attributes: u8,
  type: u8,
  checksum: u8,
  name2: raw(12),
  firstClusterLow: u16,
  name3: raw(4),
});

export const Attribute = {
  ReadOnly: 0x01,
  Hidden: 0x02,
  System: 0x04,
  VolumeId: 0x08,
  Directory: 0x10,
  Archive: 0x20,
  LongName: 0x0f,
} as const;

export const lastLongEntry = 0x40;
export const deletedEntry = 0xe5;
export const firstDataCluster = 2;
export const maxDirectoryEntries = 65536;
export const maxFileSize = 0xffffffff;

/** The count of clusters alone decides a volume's type. */
export const maxClusters = { 12: 4084, 16: 65524, 32: 0x0ffffff4 } as const;
export const endOfChain = { 12: 0xfff, 16: 0xffff, 32: 0x0fffffff } as const;

/** The bytes of a FAT that hold a cluster's entry. */
export function fatEntryRange(type: FatType, cluster: number): { offset: number; size: number } {
  return { offset: Math.floor((cluster * type) / 8), size: type === 32 ? 4 : 2 };
}

/** Reads a cluster's entry, whose range begins at `offset` of `bytes`. */
export function getFatEntry(type: FatType, cluster: number, bytes: Uint8Array, offset: number): number {
  const word = readLittleEndian(bytes, offset, type === 32 ? 4 : 2);
  return (word >>> shiftOf(type, cluster)) & endOfChain[type];
}

/** Changes a cluster's entry, and leaves the other bits of its range: a neighbour's on FAT12, reserved ones on FAT32. */
export function setFatEntry(type: FatType, cluster: number, bytes: Uint8Array, offset: number, value: number): void {
  const size = type === 32 ? 4 : 2;
  const shift = shiftOf(type, cluster);
  const others = readLittleEndian(bytes, offset, size) & ~(endOfChain[type] << shift);
  writeLittleEndian(bytes, offset, size, (others | (value << shift)) >>> 0);
}

function shiftOf(type: FatType, cluster: number): number {
  return type === 12 && cluster % 2 === 1 ? 4 : 0;
}
