import { swapPairs, utf16Bytes, utf8Bytes } from '../bytes';
import { filesOf, foldersOf, type TreeFile, type TreeFolder, type TreeNode } from '../file-tree';
import { type Extent, type Layout, sectorSize, sizeOf } from '../layout';
import { OsdevError } from '../../messages/osdev-error';
import { encodeBootRecord, encodeCatalog, Platform, withBootInfoTable } from './el-torito';
import { Hierarchy } from './hierarchy';
import {
  blockSize,
  DescriptorType,
  firstDescriptorBlock,
  jolietEscapes,
  standardIdentifier,
  volumeDescriptor,
} from './structures';

export interface IsoOptions {
  label: string;
  /** The path in the tree of an El Torito image for BIOS, held in memory. It gets a boot info table. */
  biosImage?: string;
  /** The path in the tree of a FAT volume for UEFI. */
  uefiImage?: string;
  minimumSize?: number;
  /** Bytes to leave unused at the end. */
  spareSize?: number;
}

export interface IsoLayout extends Layout {
  /** Where a file of the tree begins, in bytes. Each is in one piece. */
  offsetOf(path: string): number;
}

const maxNameBytes = 255;
const maxFileSize = 0xffffffff;
/** A path table numbers the folders with 16 bits. */
const maxFolders = 0xffff;
/** One CD block. Loaders fetch the rest themselves, since not every BIOS loads more. */
const biosLoadSectors = 4;
const volumeDate = '1980010100000000';
const noDate = '0000000000000000';

/**
 * Lays out an ISO 9660 volume with Rock Ridge, Joliet and El Torito, and refuses by name what it cannot hold. The first
 * 32 KiB stay free for a partition table.
 */
export function layoutIso(root: TreeFolder, options: IsoOptions): IsoLayout {
  const files = filesOf(root);
  check(root, files, options.label);
  const fileAt = (path: string) => {
    const file = files.find((candidate) => candidate.path === path);
    if (!file) throw new Error(`${path} is not in the tree.`);
    return file;
  };
  const bios = options.biosImage === undefined ? undefined : fileAt(options.biosImage);
  const uefi = options.uefiImage === undefined ? undefined : fileAt(options.uefiImage);
  const isBootable = bios !== undefined || uefi !== undefined;

  const catalogBlock = firstDescriptorBlock + (isBootable ? 4 : 3);
  const primary = new Hierarchy(root, 'primary', catalogBlock + (isBootable ? 1 : 0));
  const joliet = new Hierarchy(root, 'joliet', primary.end);
  const blocks = new Map<TreeNode, number>();
  const blockOf = (file: TreeFile) => blocks.get(file) ?? 0;
  let end = joliet.end;
  for (const file of files.filter(({ content }) => sizeOf(content) > 0)) {
    blocks.set(file, end);
    end += Math.ceil(sizeOf(file.content) / blockSize);
  }
  const blockCount = Math.ceil(
    Math.max(end * blockSize + (options.spareSize ?? 0), options.minimumSize ?? 0) / blockSize,
  );

  const descriptors = [
    encodeDescriptor(primary, options.label, blockCount),
    ...(isBootable ? [encodeBootRecord(catalogBlock)] : []),
    encodeDescriptor(joliet, options.label, blockCount),
    volumeDescriptor.encode({ type: DescriptorType.Terminator, identifier: standardIdentifier, version: 1 }),
  ];
  const catalog = encodeCatalog([
    ...(bios ? [{ platform: Platform.Bios, block: blockOf(bios), sectorCount: biosLoadSectors }] : []),
    ...(uefi ? [{ platform: Platform.Uefi, block: blockOf(uefi), sectorCount: uefiSectorCount(uefi) }] : []),
  ]);
  const contentOf = (file: TreeFile) =>
    file === bios && file.content instanceof Uint8Array ? withBootInfoTable(file.content, blockOf(file)) : file.content;
  const extents: Extent[] = [
    ...[...descriptors, catalog].map((content, index) => ({
      offset: (firstDescriptorBlock + index) * blockSize,
      content,
    })),
    ...primary.extents(blocks),
    ...joliet.extents(blocks),
    ...files.map((file) => ({ offset: blockOf(file) * blockSize, content: contentOf(file) })),
  ];
  return { size: blockCount * blockSize, extents, offsetOf: (path) => blockOf(fileAt(path)) * blockSize };
}

function check(root: TreeFolder, files: TreeFile[], label: string): void {
  if (!/^[ -~]{0,32}$/.test(label)) {
    throw new OsdevError(`An ISO cannot hold the volume label "${label}". Use at most 32 ASCII characters.`);
  }
  const folders = foldersOf(root);
  if (folders.length > maxFolders) {
    throw new OsdevError(
      `An ISO cannot hold ${folders.length} folders: the limit is ${maxFolders}. Pack some into an archive.`,
    );
  }
  const long = [...folders, ...files].find(({ name }) => utf8Bytes(name).length > maxNameBytes);
  if (long)
    throw new OsdevError(`An ISO cannot hold ${long.path}: a name has at most ${maxNameBytes} bytes. Shorten it.`);
  const large = files.find(({ content }) => sizeOf(content) > maxFileSize);
  if (large) {
    throw new OsdevError(
      `An ISO cannot hold ${large.path}: it has ${sizeOf(large.content)} bytes, and a file must be under 4 GiB. Split it.`,
    );
  }
}

/** For a volume that 16 bits cannot describe, UEFI takes 0 to mean "up to the end of the disc". */
function uefiSectorCount({ content }: TreeFile): number {
  const count = Math.ceil(sizeOf(content) / sectorSize);
  return count > 0xffff ? 0 : count;
}

function encodeDescriptor(hierarchy: Hierarchy, label: string, volumeSpaceSize: number): Uint8Array {
  const isJoliet = hierarchy.kind === 'joliet';
  // Longer than any field, each of which takes what it has room for.
  const text = (value: string) => (isJoliet ? swapPairs(utf16Bytes(value.padEnd(128))) : utf8Bytes(value.padEnd(128)));
  return volumeDescriptor.encode({
    type: isJoliet ? DescriptorType.Supplementary : DescriptorType.Primary,
    identifier: standardIdentifier,
    version: 1,
    systemIdentifier: text(''),
    volumeIdentifier: text(label),
    volumeSpaceSize,
    escapeSequences: isJoliet ? jolietEscapes[2] : '',
    volumeSetSize: 1,
    volumeSequenceNumber: 1,
    logicalBlockSize: blockSize,
    pathTableSize: hierarchy.pathTableSize,
    typeLPathTable: hierarchy.typeLPathTable,
    typeMPathTable: hierarchy.typeMPathTable,
    rootDirectoryRecord: hierarchy.rootRecord(),
    volumeSetIdentifier: text(''),
    publisherIdentifier: text(''),
    dataPreparerIdentifier: text('OSDEV'),
    applicationIdentifier: text(''),
    copyrightFileIdentifier: text(''),
    abstractFileIdentifier: text(''),
    bibliographicFileIdentifier: text(''),
    creationDate: volumeDate,
    modificationDate: volumeDate,
    expirationDate: noDate,
    effectiveDate: noDate,
    fileStructureVersion: 1,
  });
}
