import { latin1Text, swapPairs, utf16Text } from '../bytes';
import { type ByteSource, checkRange } from '../byte-source';
import { OsdevError } from '../../messages/osdev-error';
import { alignUp, struct } from '../struct';
import { joinRuns, type Run, type Volume, type VolumeEntry } from '../volume';
import { continuation, nameIn, readEntries, type SystemUseEntry } from './rock-ridge';
import {
  blockSize,
  both32,
  DescriptorType,
  directoryRecord,
  FileFlag,
  firstDescriptorBlock,
  jolietEscapes,
  parentIdentifier,
  standardIdentifier,
  volumeDescriptor,
} from './structures';

export interface IsoEntry extends VolumeEntry {
  /** Where it lies on the disc. */
  runs: Run[];
}

export type IsoNames = 'rock-ridge' | 'joliet' | 'plain';

const maxDescriptors = 64;
const maxContinuations = 16;
const maxDirectorySize = 64 * 1024 * 1024;
const childLink = struct({ block: both32 });

export function isIso(source: ByteSource): boolean {
  return descriptorAt(source, firstDescriptorBlock) !== undefined;
}

/** The blocks of the volume descriptor set, without its terminator. */
export function readDescriptors(source: ByteSource): Uint8Array[] {
  const descriptors: Uint8Array[] = [];
  while (descriptors.length < maxDescriptors) {
    const block = descriptorAt(source, firstDescriptorBlock + descriptors.length);
    if (!block || block[0] === DescriptorType.Terminator) break;
    descriptors.push(block);
  }
  return descriptors;
}

/** Reads ISO 9660, by default with the best names that the disc has. */
export class IsoVolume implements Volume<IsoEntry> {
  readonly label: string;
  readonly root: IsoEntry;
  readonly names: IsoNames;
  /** In bytes, by the volume's own account. */
  readonly size: number;

  constructor(
    private readonly source: ByteSource,
    names?: IsoNames,
  ) {
    const descriptors = readDescriptors(source).map((block) => volumeDescriptor.read(block));
    const primary = descriptors.find(({ type }) => type === DescriptorType.Primary);
    if (!primary) throw new OsdevError('It is not an ISO 9660 volume: it has no primary volume descriptor.');
    if (primary.logicalBlockSize !== blockSize) throw damaged(`its blocks have ${primary.logicalBlockSize} bytes`);
    const joliet = descriptors.find(
      ({ type, escapeSequences }) => type === DescriptorType.Supplementary && jolietEscapes.includes(escapeSequences),
    );
    const rootOf = ({ rootDirectoryRecord }: typeof primary) =>
      this.folderAt(directoryRecord.read(rootDirectoryRecord).extent);
    const self = this.records(rootOf(primary)).at(0);
    const hasRockRidge = self !== undefined && readEntries(systemUseOf(self)).at(0)?.signature === 'SP';
    this.names = names ?? (hasRockRidge ? 'rock-ridge' : joliet ? 'joliet' : 'plain');
    const chosen = this.names === 'joliet' ? joliet : primary;
    if (!chosen) throw new OsdevError('The ISO has no Joliet names.');
    this.root = rootOf(chosen);
    this.label = latin1Text(primary.volumeIdentifier).replaceAll('\0', ' ').trimEnd();
    this.size = primary.volumeSpaceSize * blockSize;
  }

  list(folder: IsoEntry): IsoEntry[] {
    const entries: IsoEntry[] = [];
    let runs: Run[] = [];
    for (const record of this.records(folder)) {
      const { extent, extendedAttributeLength, dataLength, flags, identifierLength } = directoryRecord.read(record);
      const identifier = record.subarray(directoryRecord.size, directoryRecord.size + identifierLength);
      if ((identifierLength === 1 && identifier[0] <= parentIdentifier) || flags & FileFlag.Associated) continue;
      runs.push({ offset: (extent + extendedAttributeLength) * blockSize, size: dataLength });
      if (flags & FileFlag.MultiExtent) continue;

      const extensions = this.names === 'rock-ridge' ? this.systemUseEntries(record) : [];
      const extension = (wanted: string) => extensions.find(({ signature }) => signature === wanted);
      const name = nameIn(extensions) || this.decode(identifier);
      // A folder below the eighth level may have been moved: "CL" stands in its old place, and "RE" marks the new one.
      const link = extension('CL');
      if (link) {
        entries.push({ ...this.folderAt(childLink.read(link.data).block), name });
      } else if (!extension('RE')) {
        const size = runs.reduce((sum, run) => sum + run.size, 0);
        entries.push({ name, isFolder: (flags & FileFlag.Directory) !== 0, size, runs });
      }
      runs = [];
    }
    return entries;
  }

  /** The exact name if the folder has it, and else one that differs only in case. */
  child(folder: IsoEntry, name: string): IsoEntry | undefined {
    const entries = this.list(folder);
    const upper = name.toUpperCase();
    return entries.find((entry) => entry.name === name) ?? entries.find((entry) => entry.name.toUpperCase() === upper);
  }

  open({ runs, size }: IsoEntry): ByteSource {
    for (const run of runs) if (run.size > 0) checkRange(this.source, run.offset, run.size);
    return joinRuns(this.source, runs, size);
  }

  private folderAt(block: number): IsoEntry {
    const offset = block * blockSize;
    const size = directoryRecord.read(this.source.read(offset, directoryRecord.size)).dataLength;
    return { name: '', isFolder: true, size, runs: [{ offset, size }] };
  }

  private records(folder: IsoEntry): Uint8Array[] {
    if (folder.size > maxDirectorySize) throw damaged(`a folder claims ${folder.size} bytes of records`);
    const bytes = this.open(folder).read(0, folder.size);
    const records: Uint8Array[] = [];
    for (let at = 0; at < bytes.length;) {
      if (bytes[at] === 0) {
        at = alignUp(at + 1, blockSize);
        continue;
      }
      const record = bytes.subarray(at, at + bytes[at]);
      if (directoryRecord.size + directoryRecord.read(record).identifierLength > record.length) {
        throw damaged('a name is longer than its directory record');
      }
      records.push(record);
      at += record.length;
    }
    return records;
  }

  private systemUseEntries(record: Uint8Array): SystemUseEntry[] {
    const entries: SystemUseEntry[] = [];
    let area: Uint8Array = systemUseOf(record);
    for (let count = 0; count <= maxContinuations; count++) {
      const found = readEntries(area);
      entries.push(...found);
      const next = found.find(({ signature }) => signature === 'CE');
      if (!next) return entries;
      const { block, offset, length } = continuation.read(next.data);
      area = this.source.read(block * blockSize + offset, Math.min(length, blockSize));
    }
    throw damaged(`a record has more than ${maxContinuations} Rock Ridge continuations`);
  }

  private decode(identifier: Uint8Array): string {
    const units = identifier.subarray(0, identifier.length & ~1);
    if (this.names === 'joliet') return utf16Text(swapPairs(new Uint8Array(units))).replace(/;\d+$/, '');
    return latin1Text(identifier).replace(/\.?;\d+$/, '');
  }
}

function descriptorAt(source: ByteSource, block: number): Uint8Array | undefined {
  if ((block + 1) * blockSize > source.size) return undefined;
  const bytes = source.read(block * blockSize, blockSize);
  return volumeDescriptor.read(bytes).identifier === standardIdentifier ? bytes : undefined;
}

function systemUseOf(record: Uint8Array): Uint8Array {
  return record.subarray(alignUp(directoryRecord.size + directoryRecord.read(record).identifierLength, 2));
}

function damaged(reason: string): OsdevError {
  return new OsdevError(`The ISO is damaged: ${reason}. Make the image again.`);
}
