import { concat } from '../bytes';
import { isFolder, type TreeFolder, type TreeNode } from '../file-tree';
import { type Extent, sizeOf } from '../layout';
import { alignUp } from '../struct';
import { type Identified, jolietIdentifiers, primaryIdentifiers } from './names';
import {
  attributesEntry,
  continuationEntry,
  continuationEntrySize,
  extensionReference,
  nameEntries,
  sharingIndicator,
} from './rock-ridge';
import { blockSize, directoryRecord, FileFlag, parentIdentifier, pathTableRecord, selfIdentifier } from './structures';

const maxRecordSize = 254;
/** 1 January 1980, as on FAT. */
const recordingDate = Uint8Array.of(80, 1, 1, 0, 0, 0, 0);

interface PlannedRecord extends Identified {
  /** From the start of the directory. */
  offset: number;
  length: number;
  systemUse: Uint8Array;
  /** The entries that the record has no room for, and their offset from the start of the directory. */
  overflow?: Extent<Uint8Array>;
}

interface Directory extends Identified {
  /** Its parent's place in the path table, from 1. */
  parentNumber: number;
  records: PlannedRecord[];
  block: number;
  size: number;
  sizeWithOverflow: number;
}

/** The path tables and directories of one hierarchy: the primary one with Rock Ridge, or Joliet's. */
export class Hierarchy {
  readonly pathTableSize: number;
  readonly typeLPathTable: number;
  readonly typeMPathTable: number;
  /** The first block after the hierarchy. */
  readonly end: number;
  /** In the path table's order. */
  private readonly directories = new Map<TreeNode, Directory>();

  constructor(
    private readonly root: TreeFolder,
    readonly kind: 'primary' | 'joliet',
    firstBlock: number,
  ) {
    const queue = [
      { node: root, parent: root, identifier: Uint8Array.of(selfIdentifier) as Uint8Array, parentNumber: 1 },
    ];
    for (const { node, parent, identifier, parentNumber } of queue) {
      const children = kind === 'primary' ? primaryIdentifiers(node) : jolietIdentifiers(node);
      this.directories.set(node, { node, identifier, parentNumber, block: 0, ...this.plan(node, parent, children) });
      for (const child of children) {
        if (!isFolder(child.node)) continue;
        queue.push({ ...child, node: child.node, parent: node, parentNumber: this.directories.size });
      }
    }
    this.pathTableSize = this.pathTable('typeL').length;
    const tableBlocks = Math.ceil(this.pathTableSize / blockSize);
    this.typeLPathTable = firstBlock;
    this.typeMPathTable = firstBlock + tableBlocks;
    this.end = firstBlock + 2 * tableBlocks;
    for (const directory of this.directories.values()) {
      directory.block = this.end;
      this.end += directory.sizeWithOverflow / blockSize;
    }
  }

  /** For the volume descriptor. */
  rootRecord(): Uint8Array {
    const record = { node: this.root, identifier: Uint8Array.of(selfIdentifier), length: directoryRecord.size + 1 };
    return this.encodeRecord(record, new Map());
  }

  extents(fileBlocks: Map<TreeNode, number>): Extent[] {
    const directories = [...this.directories.values()].map((directory) => ({
      offset: directory.block * blockSize,
      content: this.encodeDirectory(directory, fileBlocks),
    }));
    return [
      { offset: this.typeLPathTable * blockSize, content: this.pathTable('typeL') },
      { offset: this.typeMPathTable * blockSize, content: this.pathTable('typeM') },
      ...directories,
    ];
  }

  private plan(folder: TreeFolder, parent: TreeFolder, children: Identified[]) {
    const dots = [
      { node: folder, identifier: Uint8Array.of(selfIdentifier) },
      { node: parent, identifier: Uint8Array.of(parentIdentifier) },
    ];
    let end = 0;
    /** Neither a record nor a continuation area may cross from one block into the next. */
    const place = (length: number) => {
      const offset = (end % blockSize) + length > blockSize ? alignUp(end, blockSize) : end;
      end = offset + length;
      return offset;
    };
    const records = [...dots, ...children].map(({ node, identifier }, index): PlannedRecord => {
      const entries = this.kind === 'primary' ? rockRidgeEntries(node, index, folder === this.root) : [];
      const [systemUse, rest] = splitEntries(entries, maxRecordSize - systemUseOffset(identifier));
      const length = alignUp(systemUseOffset(identifier) + systemUse.length + (rest ? continuationEntrySize : 0), 2);
      return {
        node,
        identifier,
        offset: place(length),
        length,
        systemUse,
        overflow: rest && { offset: 0, content: rest },
      };
    });
    const size = (end = alignUp(end, blockSize));
    for (const { overflow } of records) if (overflow) overflow.offset = place(overflow.content.length);
    return { records, size, sizeWithOverflow: alignUp(end, blockSize) };
  }

  private encodeDirectory(directory: Directory, fileBlocks: Map<TreeNode, number>): Uint8Array {
    const bytes = new Uint8Array(directory.sizeWithOverflow);
    for (const record of directory.records) {
      const { offset, identifier, systemUse, overflow } = record;
      bytes.set(this.encodeRecord(record, fileBlocks), offset);
      bytes.set(systemUse, offset + systemUseOffset(identifier));
      if (!overflow) continue;
      const block = directory.block + Math.floor(overflow.offset / blockSize);
      const pointer = continuationEntry(block, overflow.offset % blockSize, overflow.content.length);
      bytes.set(pointer, offset + systemUseOffset(identifier) + systemUse.length);
      bytes.set(overflow.content, overflow.offset);
    }
    return bytes;
  }

  private encodeRecord(
    { node, identifier, length }: Identified & { length: number },
    fileBlocks: Map<TreeNode, number>,
  ) {
    const directory = this.directories.get(node);
    const fixed = directoryRecord.encode({
      length,
      extent: directory?.block ?? fileBlocks.get(node),
      dataLength: isFolder(node) ? directory?.size : sizeOf(node.content),
      recordingDate,
      flags: isFolder(node) ? FileFlag.Directory : 0,
      volumeSequenceNumber: 1,
      identifierLength: identifier.length,
    });
    return concat([fixed, identifier]);
  }

  private pathTable(order: keyof typeof pathTableRecord): Uint8Array {
    const records = [...this.directories.values()].map(({ identifier, block, parentNumber }) => {
      const fields = { identifierLength: identifier.length, extent: block, parent: parentNumber };
      const fixed = pathTableRecord[order].encode(fields);
      return concat([fixed, identifier], alignUp(fixed.length + identifier.length, 2));
    });
    return concat(records);
  }
}

function systemUseOffset(identifier: Uint8Array): number {
  return alignUp(directoryRecord.size + identifier.length, 2);
}

/** The name comes first, because some loaders do not follow a continuation. */
function rockRidgeEntries(node: TreeNode, index: number, inRoot: boolean): Uint8Array[] {
  const attributes = attributesEntry(isFolder(node));
  if (index === 0 && inRoot) return [sharingIndicator, attributes, extensionReference()];
  return index < 2 ? [attributes] : [...nameEntries(node.name), attributes];
}

/** What fits in a record's `room`, and the rest, if there is any. */
function splitEntries(entries: Uint8Array[], room: number): [Uint8Array, Uint8Array?] {
  const all = concat(entries);
  if (all.length <= room) return [all];
  let size = 0;
  for (const entry of entries) {
    if (size + entry.length + continuationEntrySize > room) break;
    size += entry.length;
  }
  return [all.subarray(0, size), all.subarray(size)];
}
