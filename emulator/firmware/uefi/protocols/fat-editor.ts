import { concat } from '../../../../formats/bytes';
import type { ByteSource } from '../../../../formats/byte-source';
import { clusterOffset } from '../../../../formats/fat/geometry';
import { encodeEntries, nameProblem, ShortNames } from '../../../../formats/fat/names';
import { type FatEntry, FatVolume } from '../../../../formats/fat/reader';
import {
  Attribute,
  deletedEntry,
  directoryEntry,
  endOfChain,
  fatEntryRange,
  firstDataCluster,
  fsInfo,
  getFatEntry,
  maxDirectoryEntries,
  maxFileSize,
  setFatEntry,
} from '../../../../formats/fat/structures';
import { sectorSize } from '../../../../formats/layout';
import type { Clock } from '../../../core/clock';
import { demand, refuse, Status } from '../core/status';
import { type EfiTime, timeOf } from '../core/time';
import type { Medium } from './block-io';

type Fields = Partial<FatEntry['fields']>;

/** A file or folder that is open. All who have it open share one. */
export interface FatNode {
  entry: FatEntry;
  parent?: FatNode;
  children: Map<string, FatNode>;
  content?: ByteSource;
  deleted?: boolean;
}

const FREE = 0;
const UNKNOWN_COUNT = 0xffffffff;

export function fatStamp({ year, month, day, hour, minute, second }: EfiTime): { date: number; time: number } {
  return {
    date: (((year - 1980) & 0x7f) << 9) | (month << 5) | day,
    time: (hour << 11) | (minute << 5) | (second >> 1),
  };
}

/** Changes a FAT volume in place. Each change is on the medium when its method returns. */
export class FatEditor {
  readonly volume: FatVolume;
  readonly root: FatNode;
  private nextFree = firstDataCluster;

  constructor(
    private readonly medium: Medium,
    private readonly clock: Clock,
  ) {
    this.volume = new FatVolume(medium);
    this.root = { entry: this.volume.root, children: new Map() };
  }

  get readOnly(): boolean {
    return !this.medium.write;
  }

  get freeClusters(): number {
    const { type, fatOffset, fatSize, clusterCount } = this.volume.geometry;
    const table = concat([this.medium.read(fatOffset, fatSize)], fatSize + 1);
    let count = 0;
    for (let cluster = firstDataCluster; cluster < firstDataCluster + clusterCount; cluster++) {
      if (getFatEntry(type, cluster, table, fatEntryRange(type, cluster).offset) === FREE) count++;
    }
    return count;
  }

  child(folder: FatNode, name: string): FatNode | undefined {
    const entry = folder.entry.isFolder ? this.volume.child(folder.entry, name) : undefined;
    if (!entry) return undefined;
    const node = folder.children.get(entry.shortName) ?? { entry, parent: folder, children: new Map() };
    folder.children.set(entry.shortName, node);
    return Object.assign(node, { entry, content: undefined });
  }

  read(node: FatNode, offset: number, length: number): Uint8Array {
    return (node.content ??= this.volume.open(node.entry)).read(offset, length);
  }

  create(folder: FatNode, name: string, attributes: number): FatNode {
    const { date, time } = this.now;
    const fields = {
      attributes,
      creationDate: date,
      creationTime: time,
      accessDate: date,
      writeDate: date,
      writeTime: time,
    };
    const node = this.link(folder, name, fields);
    if (!node.entry.isFolder) return node;
    try {
      const [own] = this.extend([], 1);
      const dots = (dotName: string, cluster: number) =>
        directoryEntry.encode({ ...fields, attributes: Attribute.Directory, name: dotName, ...clusterFields(cluster) });
      this.update(node, clusterFields(own));
      this.overwrite(node, 0, concat([dots('.', own), dots('..', clusterAsParent(folder))]));
      return node;
    } catch (thrown) {
      this.remove(node);
      throw thrown;
    }
  }

  write(node: FatNode, offset: number, bytes: Uint8Array): void {
    if (offset + bytes.length > node.entry.size) this.resize(node, offset + bytes.length);
    this.overwrite(node, offset, bytes);
    const { date, time } = this.now;
    this.update(node, {
      writeDate: date,
      writeTime: time,
      attributes: node.entry.fields.attributes | Attribute.Archive,
    });
  }

  /** What is added reads as zeros. */
  resize(node: FatNode, size: number): void {
    const { clusterSize, type } = this.volume.geometry;
    demand(size <= maxFileSize, Status.VolumeFull);
    const chain = this.volume.chain(node.entry.firstCluster);
    const needed = Math.ceil(size / clusterSize);
    const slack = Math.min(size, chain.length * clusterSize) - node.entry.size;
    if (slack > 0) this.overwrite(node, node.entry.size, new Uint8Array(slack));
    const [first = 0] = this.extend(chain, needed - chain.length).slice(0, needed);
    for (const cluster of chain.slice(needed)) this.setNext(cluster, FREE);
    if (needed > 0 && needed < chain.length) this.setNext(chain[needed - 1], endOfChain[type]);
    this.update(node, { fileSize: size, ...clusterFields(first) });
  }

  update(node: FatNode, changes: Fields): void {
    const { entry, parent } = node;
    demand(parent, Status.AccessDenied);
    const fields = { ...entry.fields, ...changes };
    const firstCluster = changes.firstClusterLow === undefined ? entry.firstCluster : clusterOf(fields);
    const slot = entry.slots.first + entry.slots.count - 1;
    this.overwrite(parent, slot * directoryEntry.size, directoryEntry.encode(fields));
    node.entry = { ...entry, fields, firstCluster, size: entry.isFolder ? 0 : fields.fileSize };
    node.content = undefined;
  }

  remove(node: FatNode): void {
    const chain = this.volume.chain(node.entry.firstCluster);
    this.unlink(node);
    for (const cluster of chain) this.setNext(cluster, FREE);
    node.deleted = true;
  }

  move(node: FatNode, folder: FatNode, name: string): void {
    const old = { ...node };
    demand(!nameProblem(name), Status.AccessDenied);
    const { name: oldShortName, caseFlags, ...kept } = node.entry.fields;
    const shortName = this.linkEntry(folder, name, kept, node);
    this.unlink(old);
    folder.children.set(shortName, node);
    node.parent = folder;
    node.entry = this.volume.child(folder.entry, shortName) ?? refuse(Status.VolumeCorrupted);
    if (!node.entry.isFolder) return;
    const dots = directoryEntry.read(this.volume.open(node.entry).read(directoryEntry.size, directoryEntry.size));
    this.overwrite(
      node,
      directoryEntry.size,
      directoryEntry.encode({ ...dots, ...clusterFields(clusterAsParent(folder)) }),
    );
  }

  private get now() {
    return fatStamp(timeOf(this.clock.date));
  }

  private link(folder: FatNode, name: string, fields: Fields): FatNode {
    demand(!nameProblem(name));
    return this.child(folder, this.linkEntry(folder, name, fields)) ?? refuse(Status.VolumeCorrupted);
  }

  /** Writes a name's directory entries, and returns its short form. */
  private linkEntry(folder: FatNode, name: string, fields: Fields, replaced?: FatNode): string {
    const siblings = this.volume
      .list(folder.entry)
      .filter(({ shortName }) => folder.children.get(shortName) !== (replaced ?? null));
    const shortName = new ShortNames([name, ...siblings.flatMap((it) => [it.name, it.shortName])]).assign(name);
    const entries = encodeEntries(name, shortName, fields);
    this.overwrite(folder, this.findRoom(folder, entries.length), entries);
    return shortName;
  }

  private unlink({ entry, parent }: FatNode): void {
    demand(parent, Status.AccessDenied);
    for (let slot = entry.slots.first; slot < entry.slots.first + entry.slots.count; slot++) {
      this.overwrite(parent, slot * directoryEntry.size, Uint8Array.of(deletedEntry));
    }
    parent.children.delete(entry.shortName);
  }

  /** The offset of enough free directory entries in a row. The folder grows if it must and can. */
  private findRoom({ entry }: FatNode, size: number): number {
    const content = this.volume.open(entry);
    const bytes = content.read(0, content.size);
    let start = 0;
    for (let at = 0; at < bytes.length && at - start < size; at += directoryEntry.size) {
      if (bytes[at] !== 0 && bytes[at] !== deletedEntry) start = at + directoryEntry.size;
    }
    const missing = start + size - bytes.length;
    if (missing <= 0) return start;
    demand(entry.firstCluster && start + size <= maxDirectoryEntries * directoryEntry.size, Status.VolumeFull);
    this.extend(this.volume.chain(entry.firstCluster), Math.ceil(missing / this.volume.geometry.clusterSize));
    return start;
  }

  /** Adds zeroed clusters to a chain, all of them or none. */
  private extend(chain: number[], count: number): number[] {
    const { geometry } = this.volume;
    const added: number[] = [];
    for (let tried = 0; added.length < count; tried++) {
      demand(tried < geometry.clusterCount, Status.VolumeFull);
      if (this.isFree(this.nextFree)) added.push(this.nextFree);
      this.nextFree = firstDataCluster + ((this.nextFree - firstDataCluster + 1) % geometry.clusterCount);
    }
    if (count <= 0) return chain;
    for (const cluster of added) this.put(clusterOffset(geometry, cluster), new Uint8Array(geometry.clusterSize));
    [...chain.slice(-1), ...added].forEach((it, index, all) =>
      this.setNext(it, all[index + 1] ?? endOfChain[geometry.type]),
    );
    return [...chain, ...added];
  }

  private isFree(cluster: number): boolean {
    const { type, fatOffset } = this.volume.geometry;
    const { offset, size } = fatEntryRange(type, cluster);
    return getFatEntry(type, cluster, this.medium.read(fatOffset + offset, size), 0) === FREE;
  }

  private setNext(cluster: number, next: number): void {
    const { type, fatOffset, fatSize, fatCount } = this.volume.geometry;
    const { offset, size } = fatEntryRange(type, cluster);
    const bytes = new Uint8Array(this.medium.read(fatOffset + offset, size));
    setFatEntry(type, cluster, bytes, 0, next);
    for (let copy = 0; copy < fatCount; copy++) this.put(fatOffset + copy * fatSize + offset, bytes);
    if (type === 32) this.forgetFreeCount();
  }

  private forgetFreeCount(): void {
    const info = fsInfo.read(this.medium.read(sectorSize, sectorSize));
    if (info.leadSignature !== 'RRaA' || info.freeCount === UNKNOWN_COUNT) return;
    this.put(sectorSize, fsInfo.encode({ ...info, freeCount: UNKNOWN_COUNT }));
  }

  private overwrite({ entry }: FatNode, offset: number, bytes: Uint8Array): void {
    let start = 0;
    for (const run of this.volume.runs(entry)) {
      const [from, to] = [Math.max(offset, start), Math.min(offset + bytes.length, start + run.size)];
      if (from < to) this.put(run.offset + from - start, bytes.subarray(from - offset, to - offset));
      start += run.size;
    }
  }

  private put(offset: number, bytes: Uint8Array): void {
    demand(this.medium.write, Status.WriteProtected);
    demand(offset + bytes.length <= this.medium.size, Status.VolumeCorrupted);
    this.medium.write(offset, bytes);
  }
}

function clusterFields(cluster: number): Fields {
  return { firstClusterHigh: cluster >>> 16, firstClusterLow: cluster & 0xffff };
}

function clusterOf(fields: FatEntry['fields']): number {
  return fields.firstClusterHigh * 0x10000 + fields.firstClusterLow;
}

/** The `..` of a folder in the root holds 0, on FAT32 too. */
function clusterAsParent(folder: FatNode): number {
  return folder.parent ? folder.entry.firstCluster : 0;
}
