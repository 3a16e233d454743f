// Revision 1 with inodes of 128 bytes, and no feature that a first driver would have to know of but the type in a folder's entry.
import { utf8Bytes } from '../bytes';
import { isFolder, type TreeFolder, type TreeNode } from '../file-tree';
import { type Content, type Extent, fingerprint, type Layout, mebibyte, render, type Sha256, sizeOf } from '../layout';
import { OsdevError } from '../../messages/osdev-error';
import { fileTypeOf, fixedTime, linkCountOf, permissionsOf } from '../unix';
import { blocksFor, BlockStore, maxFileBlocks } from './blocks';
import { encodeFolder, type Numbered, numberInodes } from './folders';
import { type BlockSize, type Demand, type Ext2Geometry, geometryWithin, tightGeometry } from './geometry';
import { blockCountUnit, blockField, firstInode, inode } from './structures';
import { layoutTables } from './tables';

export interface Ext2Options {
  label?: string;
  /** By default the one that suits the size. */
  blockSize?: BlockSize;
  /** In bytes. The volume has this size, or the content's if that is larger. */
  minimumSize?: number;
}

interface File extends Numbered {
  content: Content;
  /** With the indirect ones. */
  blocks: number;
}

/** From here on, mke2fs takes larger blocks and makes fewer inodes. */
const largeVolume = 512 * mebibyte;
/** Beyond it, `inode.blocks` could overflow. */
const maxSize = 2 ** 41;
const maxName = 255;
const maxLabel = 16;
/** Linux's EXT2_LINK_MAX. */
const maxLinks = 32_000;

/** Lays out an ext2 volume. Refuses by name what ext2 cannot hold. */
export function layoutExt2(root: TreeFolder, sha256: Sha256, options: Ext2Options = {}): Layout {
  const { label = '', minimumSize = 0 } = options;
  if (utf8Bytes(label).length > maxLabel)
    throw new OsdevError(`ext2 cannot hold the label "${label}". Use at most ${maxLabel} bytes.`);
  const numbered = numberInodes(root);
  const total = [...numbered.keys()].reduce((sum, node) => sum + (isFolder(node) ? 0 : sizeOf(node.content)), 0);
  const expected = Math.max(total, minimumSize);
  if (expected > maxSize)
    throw new OsdevError(`An ext2 volume has at most 2 TiB, and this has ${expected} bytes. Make it smaller.`);
  const blockSize = options.blockSize ?? (expected < largeVolume ? 1024 : 4096);

  for (const node of numbered.keys()) check(node, blockSize);
  const files = [...numbered.values()].map((file): File => {
    const { node } = file;
    const content = isFolder(node) ? encodeFolder(node, numbered, blockSize) : node.content;
    const liesInInode = node.isLink && sizeOf(content) < blockField.size;
    return { ...file, content, blocks: liesInInode ? 0 : blocksFor(sizeOf(content), blockSize) };
  });
  const inodes = firstInode + files.length - 2;
  const blocks = files.reduce((sum, file) => sum + file.blocks, 0);
  const geometry = chooseGeometry({ blockSize, blocks, inodes }, minimumSize);

  const store = new BlockStore(geometry);
  const table = new Uint8Array(inodes * inode.size);
  for (const file of files) writeInode(table, file, store, blockSize);
  const size = Math.max(geometry.blockCount * blockSize, minimumSize);
  const extents = [...inodeTables(table, geometry), ...store.extents];
  const tables = layoutTables(geometry, {
    label,
    id: fingerprint({ size, extents: [...extents, { offset: size, content: utf8Bytes(label) }] }, sha256),
    inodes,
    firstFreeBlock: store.next,
    folders: files.filter(({ node }) => isFolder(node)).map(({ number }) => number),
    hasLargeFile: files.some(({ content }) => sizeOf(content) >= 2 ** 31),
  });
  return { size, extents: [...tables, ...extents] };
}

function check(node: TreeNode, blockSize: number): void {
  const size = isFolder(node) ? 0 : sizeOf(node.content);
  const refusal = (reason: string) => new OsdevError(`ext2 cannot hold ${node.path}: ${reason}.`);
  if (utf8Bytes(node.name).length > maxName) throw refusal(`a name has at most ${maxName} bytes. Rename it`);
  if (node.path === '/lost+found' && !isFolder(node)) throw refusal('e2fsck needs that name for a folder. Rename it');
  if (linkCountOf(node) > maxLinks) throw refusal(`it has more than ${maxLinks - 2} folders. Spread them over several`);
  if (node.isLink && size >= blockSize) throw refusal(`a link's target must be under ${blockSize} bytes. Shorten it`);
  const most = maxFileBlocks(blockSize) * blockSize;
  if (size > most) throw refusal(`with blocks of ${blockSize} bytes, a file has at most ${most}. Use larger blocks`);
}

/** Spare room gets inodes too, as many as mke2fs gives it. */
function chooseGeometry(demand: Demand, minimumSize: number): Ext2Geometry {
  const { blockSize } = demand;
  const count = Math.floor(minimumSize / blockSize);
  const usualInodes = Math.floor(minimumSize / (minimumSize < largeVolume ? 4096 : 16384));
  const roomy = geometryWithin(count, { ...demand, inodes: Math.max(demand.inodes, usualInodes) });
  const geometry = roomy ?? geometryWithin(count, demand) ?? tightGeometry(demand);
  // Only the descriptors of very many groups keep a volume from filling most of a large size.
  if (geometry && geometry.blockCount + 8 * blockSize >= count) return geometry;
  throw new OsdevError(`An ext2 volume of that size cannot have blocks of ${blockSize} bytes. Use larger blocks.`);
}

function writeInode(table: Uint8Array, { node, number, content, blocks }: File, store: BlockStore, blockSize: number) {
  const size = sizeOf(content);
  inode.write(table, (number - 1) * inode.size, {
    mode: fileTypeOf(node) | permissionsOf(node),
    size: size % 2 ** 32,
    sizeHigh: Math.floor(size / 2 ** 32),
    atime: fixedTime,
    ctime: fixedTime,
    mtime: fixedTime,
    linksCount: linkCountOf(node),
    blocks: (blocks * blockSize) / blockCountUnit,
    block: blocks > 0 ? store.store(content) : render(content),
  });
}

function inodeTables(table: Uint8Array, { groups, inodesPerGroup, blockSize }: Ext2Geometry): Extent[] {
  const size = inodesPerGroup * inode.size;
  return groups.map(({ inodeTable }, index) => ({
    offset: inodeTable * blockSize,
    content: table.subarray(index * size, (index + 1) * size),
  }));
}
