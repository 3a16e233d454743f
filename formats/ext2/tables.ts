import { utf8Bytes } from '../bytes';
import type { Extent } from '../layout';
import { fixedTime } from '../unix';
import type { Ext2Geometry } from './geometry';
import {
  ext2Magic,
  firstInode,
  groupDescriptor,
  Incompatible,
  inode,
  ReadOnlyCompatible,
  superblock,
  superblockOffset,
} from './structures';

/** What a volume holds. Its inodes and its blocks are in use from the first on, with no gaps. */
export interface Usage {
  label: string;
  /** At least 16 bytes, for the UUID. */
  id: Uint8Array;
  inodes: number;
  firstFreeBlock: number;
  /** Their inodes. */
  folders: number[];
  hasLargeFile: boolean;
}

const [cleanState, continueOnErrors, dynamicRevision, noMountLimit] = [1, 1, 1, 0xffff];

/** The bitmaps, and every copy of the superblock and the descriptors. */
export function layoutTables(geometry: Ext2Geometry, usage: Usage): Extent[] {
  const { blockSize, groups, inodesPerGroup } = geometry;
  const folderCounts = groups.map(() => 0);
  for (const number of usage.folders) folderCounts[Math.floor((number - 1) / inodesPerGroup)]++;

  const extents: Extent[] = [];
  const descriptors = new Uint8Array(groups.length * groupDescriptor.size);
  let freeBlocks = 0;
  groups.forEach(({ start, dataStart, end, blockBitmap, inodeBitmap, inodeTable }, index) => {
    const firstFree = clamp(usage.firstFreeBlock, dataStart, end);
    const usedInodes = clamp(usage.inodes - index * inodesPerGroup, 0, inodesPerGroup);
    freeBlocks += end - firstFree;
    groupDescriptor.write(descriptors, index * groupDescriptor.size, {
      blockBitmap,
      inodeBitmap,
      inodeTable,
      freeBlocksCount: end - firstFree,
      freeInodesCount: inodesPerGroup - usedInodes,
      usedDirsCount: folderCounts[index],
    });
    extents.push(
      { offset: blockBitmap * blockSize, content: bitmap(blockSize, firstFree - start, end - start) },
      { offset: inodeBitmap * blockSize, content: bitmap(blockSize, usedInodes, inodesPerGroup) },
    );
  });
  groups.forEach(({ start, hasSuperblock }, index) => {
    if (!hasSuperblock) return;
    const content = superblock.encode({
      ...superblockFields(geometry, usage),
      freeBlocksCount: freeBlocks,
      blockGroupNr: Math.min(index, 0xffff),
    });
    extents.push(
      { offset: index === 0 ? superblockOffset : start * blockSize, content },
      { offset: (start + 1) * blockSize, content: descriptors },
    );
  });
  return extents;
}

function superblockFields(
  { blockSize, blockCount, blocksPerGroup, inodesPerGroup, groups }: Ext2Geometry,
  usage: Usage,
) {
  const logBlockSize = Math.log2(blockSize / 1024);
  // RFC 9562's version 8 is for a UUID that is made from a hash.
  const uuid = new Uint8Array(usage.id);
  uuid[6] = (uuid[6] & 0x0f) | 0x80;
  uuid[8] = (uuid[8] & 0x3f) | 0x80;
  return {
    inodesCount: groups.length * inodesPerGroup,
    blocksCount: blockCount,
    freeInodesCount: groups.length * inodesPerGroup - usage.inodes,
    firstDataBlock: groups[0].start,
    logBlockSize,
    logFragSize: logBlockSize,
    blocksPerGroup,
    fragsPerGroup: blocksPerGroup,
    inodesPerGroup,
    wtime: fixedTime,
    maxMntCount: noMountLimit,
    magic: ext2Magic,
    state: cleanState,
    errors: continueOnErrors,
    lastcheck: fixedTime,
    revLevel: dynamicRevision,
    firstIno: firstInode,
    inodeSize: inode.size,
    featureIncompat: Incompatible.FileType,
    featureRoCompat: ReadOnlyCompatible.SparseSuper | (usage.hasLargeFile ? ReadOnlyCompatible.LargeFile : 0),
    uuid,
    volumeName: utf8Bytes(usage.label),
  };
}

/** The bits from `firstFree` up to `end` are clear. Those past the group's end must be set. */
function bitmap(size: number, firstFree: number, end: number): Uint8Array {
  const bytes = new Uint8Array(size).fill(0xff).fill(0, firstFree >> 3, (end + 7) >> 3);
  if (firstFree % 8 > 0) bytes[firstFree >> 3] |= 0xff >> (8 - (firstFree % 8));
  if (end % 8 > 0) bytes[end >> 3] |= 0xff << (end % 8);
  return bytes;
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}
