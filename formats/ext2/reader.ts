import { type ByteSource, checkRange, sourceOf } from '../byte-source';
import { utf8Text } from '../bytes';
import { OsdevError } from '../../messages/osdev-error';
import { u32, type ValueOf } from '../struct';
import { FileType, fileTypeMask } from '../unix';
import type { Volume, VolumeEntry } from '../volume';
import { maxFileBlocks } from './blocks';
import {
  blockField,
  directBlocks,
  directoryEntry,
  ext2Magic,
  groupDescriptor,
  Incompatible,
  inode,
  rootInode,
  superblock,
  superblockOffset,
} from './structures';

export interface Ext2Entry extends VolumeEntry {
  fields: ValueOf<typeof inode>;
}

/** Reads ext2, and ext3 whose journal is empty. It follows no link. */
export class Ext2Volume implements Volume<Ext2Entry> {
  readonly label: string;
  readonly root: Ext2Entry;
  private readonly superblock: ValueOf<typeof superblock>;
  private readonly blockSize: number;

  constructor(private readonly source: ByteSource) {
    this.superblock = superblock.read(source.read(superblockOffset, superblock.size));
    const { magic, logBlockSize, inodesPerGroup, featureIncompat, volumeName } = this.superblock;
    if (magic !== ext2Magic || logBlockSize > 6 || inodesPerGroup === 0) throw damaged('its superblock is not valid');
    if (featureIncompat & ~Incompatible.FileType)
      throw new OsdevError('It has features of ext3 or ext4 that osdev does not read. Use debugfs.');
    this.blockSize = 1024 << logBlockSize;
    this.label = utf8Text(volumeName).split('\0')[0];
    this.root = this.entry('', rootInode);
  }

  list(folder: Ext2Entry): Ext2Entry[] {
    return this.names(folder).map(([name, number]) => this.entry(name, number));
  }

  child(folder: Ext2Entry, name: string): Ext2Entry | undefined {
    const found = this.names(folder).find(([candidate]) => candidate === name);
    return found && this.entry(...found);
  }

  /** A file's bytes, or a link's target. */
  open({ name, size, isLink, fields }: Ext2Entry): ByteSource {
    if (isLink && size < blockField.size) return sourceOf(fields.block.subarray(0, size));
    const { blockSize, source } = this;
    if (size > maxFileBlocks(blockSize) * blockSize) throw damaged(`${name} is larger than any file can be`);
    return {
      size,
      read: (offset, length) => {
        checkRange({ size }, offset, length);
        const bytes = new Uint8Array(length);
        for (let at = offset, count; at < offset + length; at += count) {
          count = Math.min(blockSize - (at % blockSize), offset + length - at);
          const block = this.blockOf(fields.block, Math.floor(at / blockSize));
          if (block !== 0) bytes.set(source.read(block * blockSize + (at % blockSize), count), at - offset);
        }
        return bytes;
      },
    };
  }

  /** 0 for a hole. */
  private blockOf(field: Uint8Array, index: number): number {
    if (index < directBlocks) return u32.get(field, index * u32.size);
    const pointers = this.blockSize / u32.size;
    let [rest, depth] = [index - directBlocks, 1];
    while (rest >= pointers ** depth) rest -= pointers ** depth++;
    let block = u32.get(field, (directBlocks + depth - 1) * u32.size);
    while (block !== 0 && depth-- > 0) {
      const slot = Math.floor(rest / pointers ** depth) % pointers;
      block = u32.get(this.source.read(block * this.blockSize + slot * u32.size, u32.size), 0);
    }
    return block;
  }

  private names(folder: Ext2Entry): [name: string, number: number][] {
    const names: [string, number][] = [];
    const content = this.open(folder);
    for (let start = 0; start < content.size; start += this.blockSize) {
      const block = content.read(start, this.blockSize);
      for (let at = 0; at < block.length;) {
        const { inode: number, recLen, nameLen } = directoryEntry.read(block, at);
        if (recLen < directoryEntry.size + nameLen || at + recLen > block.length)
          throw damaged(`the entry at byte ${start + at} of the folder ${folder.name || '/'} has the length ${recLen}`);
        const name = utf8Text(block.subarray(at + directoryEntry.size).subarray(0, nameLen));
        if (number !== 0 && name !== '.' && name !== '..') names.push([name, number]);
        at += recLen;
      }
    }
    return names;
  }

  private entry(name: string, number: number): Ext2Entry {
    const { inodesCount, inodesPerGroup, firstDataBlock, revLevel, inodeSize } = this.superblock;
    if (number > inodesCount) throw damaged(`${name || '/'} has inode ${number}, and there are only ${inodesCount}`);
    const group = Math.floor((number - 1) / inodesPerGroup);
    const place = (firstDataBlock + 1) * this.blockSize + group * groupDescriptor.size;
    const { inodeTable } = groupDescriptor.read(this.source.read(place, groupDescriptor.size));
    const offset = ((number - 1) % inodesPerGroup) * (revLevel === 0 ? inode.size : inodeSize);
    const fields = inode.read(this.source.read(inodeTable * this.blockSize + offset, inode.size));
    const type = fields.mode & fileTypeMask;
    const size = fields.size + (type === FileType.File ? fields.sizeHigh * 2 ** 32 : 0);
    return { name, size, isFolder: type === FileType.Folder, isLink: type === FileType.Link, fields };
  }
}

function damaged(reason: string): OsdevError {
  return new OsdevError(`The ext2 volume is damaged: ${reason}. \`e2fsck -fn\` tells more.`);
}
