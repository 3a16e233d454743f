import { alignUp } from '../struct';
import { groupDescriptor, inode, superblockOffset } from './structures';

export type BlockSize = 1024 | 2048 | 4096;

/** The numbers of a group's blocks. Before its bitmaps lie, in some groups, the superblock and the descriptors. */
export interface Group {
  start: number;
  hasSuperblock: boolean;
  blockBitmap: number;
  inodeBitmap: number;
  inodeTable: number;
  dataStart: number;
  end: number;
}

export interface Ext2Geometry {
  blockSize: BlockSize;
  blockCount: number;
  blocksPerGroup: number;
  inodesPerGroup: number;
  groups: Group[];
}

/** What a volume must hold. */
export interface Demand {
  blockSize: BlockSize;
  blocks: number;
  inodes: number;
}

/** e2fsprogs and Linux take no fewer. */
const minBlocks = 64;

/** A volume with no block to spare, or few. Nothing if blocks of that size cannot make one so large. */
export function tightGeometry(demand: Demand): Ext2Geometry | undefined {
  let count = Math.max(minBlocks, demand.blocks + Math.ceil((demand.inodes * inode.size) / demand.blockSize));
  for (;;) {
    const geometry = divide(count, demand);
    const { groups, blocksPerGroup } = geometry;
    if (groups[0].blockBitmap > blocksPerGroup / 2) return undefined;
    const lack = lackOf(geometry, demand);
    if (lack <= 0) return geometry;
    count += lack;
  }
}

/** A volume of at most `blockCount` blocks, if that meets the demand. */
export function geometryWithin(blockCount: number, demand: Demand): Ext2Geometry | undefined {
  if (blockCount < minBlocks) return undefined;
  const whole = divide(blockCount, demand);
  const { start, dataStart, end } = whole.groups[whole.groups.length - 1];
  // As mke2fs does, leave out a last group that its own tables would fill.
  const geometry = dataStart >= end && whole.groups.length > 1 ? divide(start, demand) : whole;
  return lackOf(geometry, demand) <= 0 ? geometry : undefined;
}

/** How many more blocks it needs: for the data, or so that each group has room beside its tables. */
function lackOf({ groups }: Ext2Geometry, demand: Demand): number {
  const rooms = groups.map(({ dataStart, end }) => end - dataStart);
  const lack = rooms.reduce((lack, room) => lack - room, demand.blocks);
  return rooms.reduce((lack, room) => Math.max(lack, 1 - room), lack);
}

function divide(blockCount: number, { blockSize, inodes }: Demand): Ext2Geometry {
  const first = Math.floor(superblockOffset / blockSize);
  // A bitmap has one block. So very many small files need more groups, and smaller ones.
  const bits = 8 * blockSize;
  const leastGroups = Math.ceil(inodes / bits);
  const isCrowded = Math.ceil((blockCount - first) / bits) < leastGroups;
  const evenShare = alignUp((blockCount - first) / leastGroups, 8);
  const blocksPerGroup = isCrowded ? Math.min(bits, evenShare) : bits;
  const groupCount = Math.max(leastGroups, Math.ceil((blockCount - first) / blocksPerGroup));
  const inodesPerGroup = alignUp(Math.max(16, inodes / groupCount), blockSize / inode.size);
  const descriptorBlocks = Math.ceil((groupCount * groupDescriptor.size) / blockSize);
  const groups = Array.from({ length: groupCount }, (_, index): Group => {
    const start = first + index * blocksPerGroup;
    const hasSuperblock = index === 0 || [3, 5, 7].some((base) => isPowerOf(base, index));
    const blockBitmap = start + (hasSuperblock ? 1 + descriptorBlocks : 0);
    const inodeTable = blockBitmap + 2;
    const dataStart = inodeTable + (inodesPerGroup * inode.size) / blockSize;
    const end = Math.min(start + blocksPerGroup, blockCount);
    return { start, hasSuperblock, blockBitmap, inodeBitmap: blockBitmap + 1, inodeTable, dataStart, end };
  });
  return { blockSize, blockCount, blocksPerGroup, inodesPerGroup, groups };
}

function isPowerOf(base: number, value: number): boolean {
  return value === 1 || (value % base === 0 && isPowerOf(base, value / base));
}
