import { concat, utf16Text } from '../bytes';
import { type ByteSource, checkRange } from '../byte-source';
import { sectorSize } from '../layout';
import { OsdevError } from '../../messages/osdev-error';
import { alignUp, type ValueOf } from '../struct';
import { joinRuns, type Run, type Volume, type VolumeEntry } from '../volume';
import { clusterOffset, type FatGeometry } from './geometry';
import { foldCase, shortNameChecksum } from './names';
import {
  Attribute,
  deletedEntry,
  directoryEntry,
  endOfChain,
  extendedBootSignature,
  fatEntryRange,
  firstDataCluster,
  getFatEntry,
  identityOffset,
  lastLongEntry,
  longNameEntry,
  maxClusters,
  maxDirectoryEntries,
  parameterBlock,
  parameterBlock32,
  volumeIdentity,
} from './structures';

export interface FatEntry extends VolumeEntry {
  /** Such as "LONGNA~1.TXT". */
  shortName: string;
  /** 0 for an empty file, and for the root of FAT12 and FAT16. */
  firstCluster: number;
  /** The short entry as it is on disk, with the attributes and times. */
  fields: ValueOf<typeof directoryEntry>;
  /** Which of its folder's 32-byte entries it takes: those of the long name, then the short one. */
  slots: { first: number; count: number };
}

const CaseFlag = { LowerBase: 0x08, LowerExtension: 0x10 } as const;
const mirroringOff = 0x80;

/** Whether the source begins with a FAT boot sector. */
export function isFat(source: ByteSource): boolean {
  return readGeometry(source) !== undefined;
}

/** Reads FAT12, FAT16 and FAT32. It caches no entry, so the source may change between calls. */
export class FatVolume implements Volume<FatEntry> {
  readonly geometry: FatGeometry;
  readonly root: FatEntry;
  /** 0 where the volume has none. */
  readonly serialNumber: number;
  private readonly activeFatOffset: number;

  constructor(private readonly source: ByteSource) {
    const geometry = readGeometry(source);
    if (!geometry) throw new OsdevError('It is not a FAT volume: its first sector has no valid parameter block.');
    this.geometry = geometry;
    const sector = source.read(0, sectorSize);
    const identity = volumeIdentity.read(sector, identityOffset(geometry.type));
    this.serialNumber = identity.bootSignature === extendedBootSignature ? identity.volumeId : 0;
    const { rootCluster = 0, extFlags = 0 } =
      geometry.type === 32 ? parameterBlock32.read(sector, parameterBlock.size) : {};
    this.activeFatOffset = geometry.fatOffset + (extFlags & mirroringOff ? extFlags & 0xf : 0) * geometry.fatSize;
    this.root = {
      name: '',
      shortName: '',
      isFolder: true,
      size: 0,
      firstCluster: rootCluster,
      fields: directoryEntry.read(directoryEntry.encode({ attributes: Attribute.Directory })),
      slots: { first: 0, count: 0 },
    };
  }

  get label(): string {
    return this.entries(this.root).find(isLabel)?.fields.name ?? '';
  }

  list(folder: FatEntry): FatEntry[] {
    return this.entries(folder).filter((entry) => !isLabel(entry) && !/^\.\.?$/.test(entry.fields.name));
  }

  child(folder: FatEntry, name: string): FatEntry | undefined {
    const wanted = foldCase(name);
    return this.list(folder).find((entry) => entry.shortName === wanted || foldCase(entry.name) === wanted);
  }

  /** A file's bytes, or a folder's directory entries. */
  open(entry: FatEntry): ByteSource {
    const runs = this.runs(entry);
    const allocated = runs.reduce((sum, run) => sum + run.size, 0);
    if (allocated < entry.size) throw damaged(`the clusters of ${entry.name} end before its ${entry.size} bytes do`);
    return joinRuns(this.source, runs, entry.isFolder ? allocated : entry.size);
  }

  /** Where a file or folder lies in the volume, in whole clusters. */
  runs(entry: FatEntry): Run[] {
    const { geometry } = this;
    if (entry.isFolder && entry.firstCluster === 0) return [{ offset: geometry.rootOffset, size: geometry.rootSize }];
    const runs: Run[] = [];
    for (const cluster of this.chain(entry.firstCluster)) {
      const offset = clusterOffset(geometry, cluster);
      const last = runs.at(-1);
      if (last && last.offset + last.size === offset) last.size += geometry.clusterSize;
      else runs.push({ offset, size: geometry.clusterSize });
    }
    return runs;
  }

  /** The clusters from `first` to the end of its chain. None for 0. */
  chain(first: number): number[] {
    if (first === 0) return [];
    const { type, clusterCount } = this.geometry;
    const clusters = new Set<number>();
    const table = this.fatReader();
    // The eight highest values all end a chain.
    for (let cluster = first; cluster < endOfChain[type] - 7; cluster = table(cluster)) {
      if (cluster < firstDataCluster || cluster >= clusterCount + firstDataCluster) {
        throw damaged(`a chain leads to cluster ${cluster}, which does not exist`);
      }
      if (clusters.has(cluster)) throw damaged(`the chain from cluster ${first} runs in a circle`);
      checkRange(this.source, clusterOffset(this.geometry, cluster), 1);
      clusters.add(cluster);
    }
    return [...clusters];
  }

  /** Looks entries up in the FAT through a window, so that a long chain costs few reads. */
  private fatReader(): (cluster: number) => number {
    const { type, fatSize } = this.geometry;
    let start = 0;
    let window: Uint8Array = new Uint8Array();
    return (cluster) => {
      const { offset, size } = fatEntryRange(type, cluster);
      if (offset < start || offset + size > start + window.length) {
        start = offset;
        window = this.source.read(this.activeFatOffset + offset, Math.max(size, Math.min(4096, fatSize - offset)));
      }
      return getFatEntry(type, cluster, window, offset - start);
    };
  }

  private entries(folder: FatEntry): FatEntry[] {
    const content = this.open(folder);
    const bytes = content.read(0, Math.min(content.size, maxDirectoryEntries * directoryEntry.size));
    const entries: FatEntry[] = [];
    let long: ValueOf<typeof longNameEntry>[] = [];
    for (let slot = 0; slot < bytes.length / directoryEntry.size; slot++) {
      const raw = bytes.subarray(slot * directoryEntry.size, (slot + 1) * directoryEntry.size);
      if (raw[0] === 0) break;
      const fields = directoryEntry.read(raw);
      if (raw[0] === deletedEntry) {
        long = [];
      } else if ((fields.attributes & 0x3f) === Attribute.LongName) {
        if (raw[0] & lastLongEntry) long = [];
        long.push(longNameEntry.read(raw));
      } else {
        const longName = longNameOf(long.reverse(), shortNameChecksum(raw));
        const isFolder = (fields.attributes & Attribute.Directory) !== 0;
        const count = longName ? long.length + 1 : 1;
        entries.push({
          name: longName || shortNameOf(fields.name, fields.caseFlags),
          shortName: shortNameOf(fields.name, 0),
          isFolder,
          size: isFolder ? 0 : fields.fileSize,
          firstCluster: fields.firstClusterLow + (this.geometry.type === 32 ? fields.firstClusterHigh * 0x10000 : 0),
          fields,
          slots: { first: slot + 1 - count, count },
        });
        long = [];
      }
    }
    return entries;
  }
}

function readGeometry(source: ByteSource): FatGeometry | undefined {
  if (source.size < sectorSize) return undefined;
  const sector = source.read(0, sectorSize);
  const block = parameterBlock.read(sector);
  const { bytesPerSector, sectorsPerCluster, fatCount } = block;
  const plausible = [512, 1024, 2048, 4096].includes(bytesPerSector) && Number.isInteger(Math.log2(sectorsPerCluster));
  if (!plausible || block.reservedSectors === 0 || fatCount === 0 || block.media < 0xf0) return undefined;

  const fatOffset = block.reservedSectors * bytesPerSector;
  const fatSize = (block.fatSize16 || parameterBlock32.read(sector, parameterBlock.size).fatSize32) * bytesPerSector;
  const rootOffset = fatOffset + fatCount * fatSize;
  const rootSize = alignUp(block.rootEntryCount * directoryEntry.size, bytesPerSector);
  const dataOffset = rootOffset + rootSize;
  const size = (block.totalSectors16 || block.totalSectors32) * bytesPerSector;
  const clusterSize = sectorsPerCluster * bytesPerSector;
  const clusters = Math.floor((size - dataOffset) / clusterSize);
  if (fatSize === 0 || clusters < 1) return undefined;
  // mkfs.fat and mformat will make FAT32 with too few clusters, and firmware goes by the 16-bit size as this does.
  const type = block.fatSize16 === 0 ? 32 : clusters <= maxClusters[12] ? 12 : 16;
  const clusterCount = Math.min(clusters, maxClusters[type], Math.floor((fatSize * 8) / type) - firstDataCluster);
  return { type, clusterSize, clusterCount, fatOffset, fatSize, fatCount, rootOffset, rootSize, dataOffset, size };
}

function isLabel({ fields }: FatEntry): boolean {
  return (fields.attributes & Attribute.VolumeId) !== 0;
}

/** Empty unless the parts are complete and belong to the short entry. */
function longNameOf(parts: ValueOf<typeof longNameEntry>[], checksum: number): string {
  const orderOf = (index: number) => (index + 1) | (index === parts.length - 1 ? lastLongEntry : 0);
  if (!parts.every((part, index) => part.checksum === checksum && part.order === orderOf(index))) return '';
  const units = concat(parts.flatMap(({ name1, name2, name3 }) => [name1, name2, name3]));
  return utf16Text(units).split('\0')[0];
}

function shortNameOf(field: string, caseFlags: number): string {
  const cased = (text: string, flag: number) => (caseFlags & flag ? text.toLowerCase() : text);
  // A first byte of 5 stands for the one that marks a deleted entry.
  const name = field[0] === '\x05' ? String.fromCharCode(deletedEntry) + field.slice(1) : field;
  const extension = cased(name.slice(8), CaseFlag.LowerExtension);
  return cased(name.slice(0, 8).trimEnd(), CaseFlag.LowerBase) + (extension && `.${extension}`);
}

function damaged(reason: string): OsdevError {
  return new OsdevError(`The FAT volume is damaged: ${reason}. Make the image again.`);
}
