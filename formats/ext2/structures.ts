// The names are those of Linux's fs/ext2/ext2.h, without their prefixes.
import { raw, struct, u16, u32, u8 } from '../struct';
import { FileType } from '../unix';

export const superblockOffset = 1024;
export const ext2Magic = 0xef53;
export const rootInode = 2;
/** The inodes below it are reserved. */
export const firstInode = 11;
export const directBlocks = 12;
/** What `inode.blocks` counts in. */
export const blockCountUnit = 512;

export const Incompatible = { FileType: 0x2 } as const;
export const ReadOnlyCompatible = { SparseSuper: 0x1, LargeFile: 0x2 } as const;
export const entryTypes = { [FileType.File]: 1, [FileType.Folder]: 2, [FileType.Link]: 7 };

export const superblock = struct({
  inodesCount: u32,
  blocksCount: u32,
  reservedBlocksCount: u32,
  freeBlocksCount: u32,
  freeInodesCount: u32,
  firstDataBlock: u32,
  logBlockSize: u32,
  logFragSize: u32,
  blocksPerGroup: u32,
  fragsPerGroup: u32,
  inodesPerGroup: u32,
  mtime: u32,
  wtime: u32,
  mntCount: u16,
  maxMntCount: u16,
  magic: u16,
  state: u16,
  errors: u16,
  minorRevLevel: u16,
  lastcheck: u32,
  checkinterval: u32,
  creatorOs: u32,
  revLevel: u32,
  defResuid: u16,
  defResgid: u16,
  firstIno: u32,
  inodeSize: u16,
  blockGroupNr: u16,
  featureCompat: u32,
  featureIncompat: u32,
  featureRoCompat: u32,
  uuid: raw(16),
  volumeName: raw(16),
});

export const groupDescriptor = struct({
  blockBitmap: u32,
  inodeBitmap: u32,
  inodeTable: u32,
  freeBlocksCount: u16,
  freeInodesCount: u16,
  usedDirsCount: u16,
  reserved: raw(14),
});

/** Twelve blocks' numbers, and those of a single, a double and a triple indirect block. Or a short link's target. */
export const blockField = raw((directBlocks + 3) * u32.size);

export const inode = struct({
  mode: u16,
  uid: u16,
  size: u32,
  atime: u32,
  ctime: u32,
  mtime: u32,
  dtime: u32,
  gid: u16,
  linksCount: u16,
  blocks: u32,
  flags: u32,
  osd1: u32,
  block: blockField,
  generation: u32,
  fileAcl: u32,
  sizeHigh: u32,
  faddr: u32,
  osd2: raw(12),
});

/** The name follows. */
export const directoryEntry = struct({ inode: u32, recLen: u16, nameLen: u8, fileType: u8 });
