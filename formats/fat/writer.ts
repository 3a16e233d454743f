import { concat } from '../bytes';
import { filesOf, foldersOf, isFolder, type TreeFolder, type TreeNode } from '../file-tree';
import { type Extent, fingerprint, type Layout, sectorSize, type Sha256, sizeOf } from '../layout';
import { bootCodeSize, bootSignature, bootSignatureOffset, notBootableCode } from '../mbr';
import { OsdevError } from '../../messages/osdev-error';
import { alignUp, u16, u32 } from '../struct';
import { clusterOffset, type Demand, type FatGeometry, geometryWithin, tightGeometry } from './geometry';
import { encodeEntries, entryCount, foldCase, nameProblem, ShortNames } from './names';
import {
  Attribute,
  directoryEntry,
  endOfChain,
  extendedBootSignature,
  fatEntryRange,
  type FatType,
  firstDataCluster,
  fsInfo,
  identityOffset,
  maxFileSize,
  parameterBlock,
  parameterBlock32,
  setFatEntry,
  volumeIdentity,
} from './structures';

export interface FatOptions {
  label?: string;
  /** By default the one that suits the size. */
  type?: FatType;
  /** In bytes. The volume has this size, or the content's if that is larger. */
  minimumSize?: number;
  /** The sector of the disk at which the volume will begin. */
  firstSector?: number;
}

export interface FatLayout extends Layout {
  type: FatType;
  /** Where a file of the tree begins, in bytes. */
  offsetOf(path: string): number;
  /** Takes an MBR's code, which must begin with a short jump over the parameter blocks. */
  setBootCode(code: Uint8Array): void;
}

const fixedDisk = 0xf8;
const fsInfoSector = 1;
const backupBootSector = 6;
/** The most that FAT12 and FAT16 can give their root: 16 bits, in whole sectors. Other folders hold 16 more. */
const maxEntries = 65520;
/** 1 January 1980, the first date that FAT has. */
const date = (1 << 5) | 1;
const dates = { creationDate: date, accessDate: date, writeDate: date };

/** Lays out a FAT volume, with every file in one piece. Refuses by name what FAT cannot hold. */
export function layoutFat(root: TreeFolder, sha256: Sha256, options: FatOptions = {}): FatLayout {
  const { label = '' } = options;
  checkLabel(label);
  checkFatTree(root);
  const files = filesOf(root);
  const minimumSize = alignUp(options.minimumSize ?? 0, sectorSize);
  const geometry = chooseGeometry(demandOf(root), minimumSize, options.type);

  const table = new AllocationTable(geometry);
  const chained = [...foldersOf(root).slice(geometry.type === 32 ? 0 : 1), ...files];
  const clusters = new Map(chained.map((node) => [node, table.allocate(sizeOfNode(node))]));
  const offsetOf = (node: TreeNode) => {
    const cluster = clusters.get(node);
    return cluster ? clusterOffset(geometry, cluster) : geometry.rootOffset;
  };
  // ".." names the root as cluster 0, on FAT32 too.
  const clusterOf = (node: TreeNode) => (node === root ? 0 : (clusters.get(node) ?? 0));

  const extents: Extent[] = files.map((file) => ({ offset: offsetOf(file), content: file.content }));
  const addFolder = (folder: TreeFolder, head: Uint8Array[]) => {
    extents.push({ offset: offsetOf(folder), content: concat([...head, ...childEntries(folder, clusterOf)]) });
    for (const child of folder.children.filter(isFolder)) {
      addFolder(child, [dotEntry('.', clusterOf(child)), dotEntry('..', clusterOf(folder))]);
    }
  };
  addFolder(root, label ? [directoryEntry.encode({ name: label, attributes: Attribute.VolumeId, ...dates })] : []);
  for (let copy = 0; copy < geometry.fatCount; copy++) {
    extents.push({ offset: geometry.fatOffset + copy * geometry.fatSize, content: table.bytes });
  }

  const layout = { size: Math.max(geometry.size, minimumSize), extents, type: geometry.type };
  const boot = bootSector(geometry, options, u32.get(fingerprint(layout, sha256), 0));
  const reserved = geometry.type === 32 ? concat([boot, fsInfoOf(table.freeClusters)]) : boot;
  extents.push({ offset: 0, content: reserved });
  if (geometry.type === 32) extents.push({ offset: backupBootSector * sectorSize, content: reserved });
  return {
    ...layout,
    offsetOf(path) {
      const file = files.find((candidate) => candidate.path === path);
      if (!file) throw new Error(`${path} is not in the tree.`);
      return offsetOf(file);
    },
    setBootCode(code) {
      const codeOffset = identityOffset(geometry.type) + volumeIdentity.size;
      const jumpTarget = 2 + code[1];
      if (jumpTarget < codeOffset) {
        throw new OsdevError(
          `This bootloader's BIOS code does not fit the boot sector of a bare FAT${geometry.type} volume. ` +
            'Set image.partition-table = "mbr", or boot.type = "uefi".',
        );
      }
      parameterBlock.write(reserved, 0, { jmpBoot: code });
      reserved.set(code.subarray(codeOffset, bootCodeSize), codeOffset);
    },
  };
}

/** The size of the volume that `layoutFat` makes to fit. */
export function fatSizeFor(root: TreeFolder, type?: FatType): number {
  return chooseGeometry(demandOf(root), 0, type).size;
}

/** Refuses the names and sizes that FAT cannot hold. */
export function checkFatTree(root: TreeFolder): void {
  foldersOf(root).forEach(checkFolder);
}

function checkLabel(label: string): void {
  if (/^(?! )[ -~]{0,11}$/.test(label) && !/["*+,./:;<=>?[\\\]|]/.test(label)) return;
  throw new OsdevError(
    `FAT cannot hold the volume label "${label}". Use at most 11 ASCII letters, digits, spaces, "-" and "_".`,
  );
}

function checkFolder(folder: TreeFolder): void {
  const seen = new Map<string, TreeNode>();
  for (const child of folder.children) {
    const problem = nameProblem(child.name);
    if (problem) throw new OsdevError(`FAT cannot hold ${child.path}: ${problem}. Rename it.`);
    if (child.isLink) {
      throw new OsdevError(
        `FAT cannot hold ${child.path}: it is a symbolic link. Put a copy in its place, or use ext2.`,
      );
    }
    const twin = seen.get(foldCase(child.name));
    if (twin) {
      throw new OsdevError(
        `FAT cannot hold both ${twin.path} and ${child.path}: they differ only in case. Rename one.`,
      );
    }
    seen.set(foldCase(child.name), child);
    if (!isFolder(child) && sizeOf(child.content) > maxFileSize) {
      throw new OsdevError(
        `FAT cannot hold ${child.path}: it has ${sizeOf(child.content)} bytes, and a file must be under 4 GiB. Split it.`,
      );
    }
  }
  if (entriesIn(folder) > maxEntries) {
    throw new OsdevError(
      `FAT cannot hold the folder ${folder.path}: its names take ${entriesIn(folder)} directory entries, and the limit ` +
        `is ${maxEntries}. Spread the files over several folders.`,
    );
  }
}

/** With "." and "..", or in the root with the label. */
function entriesIn(folder: TreeFolder): number {
  return folder.children.reduce((sum, { name }) => sum + entryCount(name), folder.path === '/' ? 1 : 2);
}

function sizeOfNode(node: TreeNode): number {
  return isFolder(node) ? entriesIn(node) * directoryEntry.size : sizeOf(node.content);
}

function demandOf(root: TreeFolder): Demand {
  return { rootEntries: entriesIn(root), sizes: [...foldersOf(root).slice(1), ...filesOf(root)].map(sizeOfNode) };
}

function chooseGeometry(demand: Demand, minimumSize: number, type?: FatType): FatGeometry {
  const tight = tightGeometry(demand, type);
  if (tight) return tight.size < minimumSize ? (geometryWithin(minimumSize, demand, type) ?? tight) : tight;
  const total = demand.sizes.reduce((sum, size) => sum + size, 0);
  const cure = type === 12 || type === 16 ? 'Use FAT32' : 'Leave some files out';
  throw new OsdevError(`FAT${type ?? ''} cannot hold these ${total} bytes of files and folders. ${cure}.`);
}

class AllocationTable {
  readonly bytes: Uint8Array;
  private next = firstDataCluster;

  constructor(private readonly geometry: FatGeometry) {
    this.bytes = new Uint8Array(geometry.fatSize);
    this.set(0, (endOfChain[geometry.type] & ~0xff) | fixedDisk);
    this.set(1, endOfChain[geometry.type]);
  }

  get freeClusters(): number {
    return this.geometry.clusterCount + firstDataCluster - this.next;
  }

  /** The first cluster of a new chain, or 0 for no bytes. */
  allocate(size: number): number {
    if (size === 0) return 0;
    const first = this.next;
    this.next += Math.ceil(size / this.geometry.clusterSize);
    for (let cluster = first; cluster < this.next - 1; cluster++) this.set(cluster, cluster + 1);
    this.set(this.next - 1, endOfChain[this.geometry.type]);
    return first;
  }

  private set(cluster: number, value: number): void {
    const { type } = this.geometry;
    setFatEntry(type, cluster, this.bytes, fatEntryRange(type, cluster).offset, value);
  }
}

function childEntries(folder: TreeFolder, clusterOf: (node: TreeNode) => number): Uint8Array[] {
  const shortNames = new ShortNames(folder.children.map(({ name }) => name));
  return folder.children.map((child) =>
    encodeEntries(child.name, shortNames.assign(child.name), {
      attributes: isFolder(child) ? Attribute.Directory : Attribute.Archive,
      fileSize: isFolder(child) ? 0 : sizeOf(child.content),
      ...startingAt(clusterOf(child)),
    }),
  );
}

function dotEntry(name: string, cluster: number): Uint8Array {
  return directoryEntry.encode({ ...startingAt(cluster), name, attributes: Attribute.Directory });
}

function startingAt(cluster: number) {
  return { firstClusterHigh: cluster >>> 16, firstClusterLow: cluster & 0xffff, ...dates };
}

function bootSector(geometry: FatGeometry, { label, firstSector }: FatOptions, volumeId: number): Uint8Array {
  const { type } = geometry;
  const sector = new Uint8Array(sectorSize);
  const totalSectors = geometry.size / sectorSize;
  const fatSectors = geometry.fatSize / sectorSize;
  const codeOffset = identityOffset(type) + volumeIdentity.size;
  const [shortJump, nop] = [0xeb, 0x90];
  parameterBlock.write(sector, 0, {
    jmpBoot: Uint8Array.of(shortJump, codeOffset - 2, nop),
    oemName: 'MSWIN4.1', // The specification's advice, since some drivers check it.
    bytesPerSector: sectorSize,
    sectorsPerCluster: geometry.clusterSize / sectorSize,
    reservedSectors: geometry.fatOffset / sectorSize,
    fatCount: geometry.fatCount,
    rootEntryCount: geometry.rootSize / directoryEntry.size,
    ...(totalSectors <= 0xffff ? { totalSectors16: totalSectors } : { totalSectors32: totalSectors }),
    media: fixedDisk,
    fatSize16: type === 32 ? 0 : fatSectors,
    // Some versions of mtools refuse a volume that ends in the middle of a track.
    sectorsPerTrack: [32, 16, 8, 4, 2, 1].find((count) => totalSectors % count === 0),
    headCount: 64,
    hiddenSectors: firstSector,
  });
  if (type === 32) {
    const fields = { fatSize32: fatSectors, rootCluster: firstDataCluster, fsInfoSector, backupBootSector };
    parameterBlock32.write(sector, parameterBlock.size, fields);
  }
  volumeIdentity.write(sector, identityOffset(type), {
    driveNumber: 0x80,
    bootSignature: extendedBootSignature,
    volumeId,
    volumeLabel: label || 'NO NAME',
    fileSystemType: `FAT${type}`,
  });
  sector.set(notBootableCode, codeOffset);
  u16.set(sector, bootSignatureOffset, bootSignature);
  return sector;
}

function fsInfoOf(freeCount: number): Uint8Array {
  const unknown = 0xffffffff;
  return fsInfo.encode({
    leadSignature: 'RRaA',
    structSignature: 'rrAa',
    freeCount,
    nextFree: unknown,
    trailSignature: 0xaa550000,
  });
}
