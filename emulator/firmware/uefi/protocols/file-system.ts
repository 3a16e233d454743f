import { concat } from '../../../../formats/bytes';
import type { FatEntry } from '../../../../formats/fat/reader';
import { nameProblem } from '../../../../formats/fat/names';
import { Attribute } from '../../../../formats/fat/structures';
import { OsdevError } from '../../../../messages/osdev-error';
import { alignUp, size64, struct, u32 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { type Service, service } from '../core/gate';
import { encodeString } from '../core/guest-memory';
import { Guid } from '../core/guids';
import type { Product } from '../core/own-driver';
import { demand, FirmwareCrash, refuse, Status } from '../core/status';
import { efiTime, type EfiTime, UNSPECIFIED_TIME_ZONE } from '../core/time';
import { type FatEditor, type FatNode, fatStamp } from './fat-editor';

export const fileInfo = struct({
  size: size64,
  fileSize: size64,
  physicalSize: size64,
  createTime: efiTime,
  lastAccessTime: efiTime,
  modificationTime: efiTime,
  attribute: size64,
});
const fileSystemInfo = struct({
  size: size64,
  readOnly: size64,
  volumeSize: size64,
  freeSpace: size64,
  blockSize: u32,
});

export const OpenMode = { Read: 1n, ReadWrite: 3n, Create: (1n << 63n) | 3n } as const;
const VALID_ATTRIBUTES = 0x37;
const REVISION = 0x10000;
export const END_OF_FILE = 2n ** 64n - 1n;

interface OpenFile {
  readonly address: number;
  readonly fat: FatEditor;
  readonly node: FatNode;
  readonly writable: boolean;
  position: number;
  /** A folder's entries, as they were when reading it began. */
  listing?: FatEntry[];
}

/** The Simple File System and File protocols (UEFI 2.10, sections 13.4 and 13.5). */
export class FileSystems {
  private readonly files = new Map<number, OpenFile>();
  /** By the address of their protocol. */
  private readonly volumes = new Map<number, FatEditor>();
  private readonly unmounted = new WeakSet<FatEditor>();
  private readonly fileFunctions: number[];
  private readonly volumeFunctions: number[];

  constructor(
    private readonly core: Core,
    writingThrough: (member: Service) => Service,
  ) {
    const { memory } = core;
    const members: Record<string, Service> = {
      Open: service('pppqp', (self, result, name, mode, attributes) => {
        demand(result && name);
        memory.setWord(result, this.open(this.get(self), memory.string(name), mode, attributes));
      }),
      Close: service('p', (self) => this.close(this.get(self, true))),
      Delete: service('p', (self) => this.delete(this.get(self, true))),
      Read: service('ppp', (self, size, buffer) => this.read(this.get(self), size, buffer)),
      Write: service('ppp', (self, size, buffer) => this.write(this.get(self), memory.read(buffer, memory.word(size)))),
      GetPosition: service('pp', (self, result) => {
        demand(!this.get(self).node.entry.isFolder, Status.Unsupported);
        memory.setWord(result, this.get(self).position);
      }),
      SetPosition: service('pq', (self, position) => {
        const file = this.get(self);
        demand(position === 0n || !file.node.entry.isFolder, Status.Unsupported);
        file.position =
          position === END_OF_FILE ? file.node.entry.size : Math.min(Number(position), Number.MAX_SAFE_INTEGER);
        file.listing = undefined;
      }),
      GetInfo: service('pgpp', (self, type, size, buffer) =>
        demand(memory.offer(size, buffer, information(this.get(self), type)), Status.BufferTooSmall),
      ),
      SetInfo: service('pgpp', (self, type, size, buffer) => {
        if (type === Guid.FileInfo) return this.setInfo(this.get(self), size, buffer);
        demand(type === Guid.VolumeLabel || type === Guid.FileSystemInfo, Status.Unsupported);
        refuse(core.gate.lacks('setting a volume label'));
      }),
      Flush: service('p', (self) => demandWritable(this.get(self))),
    };
    const guarded = Object.entries(members).map(([name, member]) => [name, writingThrough(reportingDamage(member))]);
    this.fileFunctions = core.gate.table('File', Object.fromEntries(guarded));
    this.volumeFunctions = core.gate.table('SimpleFileSystem', {
      OpenVolume: service('pp', (self, result) => {
        const fat = this.volumes.get(self);
        if (!fat)
          throw new FirmwareCrash('the first parameter is not the protocol, or its driver has been disconnected');
        memory.setWord(result, this.add(fat, fat.root, true));
      }),
    });
  }

  mount(fat: FatEditor): Product {
    const protocol = this.core.allocator.storeWords(REVISION, ...this.volumeFunctions);
    this.volumes.set(protocol, fat);
    const onStop = () => {
      this.volumes.delete(protocol);
      this.unmounted.add(fat);
    };
    return { protocols: { [Guid.SimpleFileSystem]: protocol }, onStop };
  }

  private get(address: number, evenIfGone = false): OpenFile {
    const file = this.files.get(address);
    if (!file)
      this.core.machine.warn(
        'uefi-closed-file',
        'A File function got a handle that is not open. Other firmware may crash there.',
      );
    demand(file);
    demand(evenIfGone || !this.unmounted.has(file.fat), Status.MediaChanged);
    demand(evenIfGone || !file.node.deleted, Status.DeviceError);
    return file;
  }

  private add(fat: FatEditor, node: FatNode, writable: boolean): number {
    const address = this.core.allocator.storeWords(REVISION, ...this.fileFunctions);
    this.files.set(address, { address, fat, node, writable, position: 0 });
    return address;
  }

  private open({ fat, node: from }: OpenFile, path: string, mode: bigint, attributes: number): number {
    demand(mode === OpenMode.Read || mode === OpenMode.ReadWrite || mode === OpenMode.Create);
    demand(mode !== OpenMode.Create || !(attributes & (~VALID_ATTRIBUTES | Attribute.ReadOnly)));
    demand(mode === OpenMode.Read || !fat.readOnly, Status.WriteProtected);
    const { folder, name } = locate(fat, from, path);
    const wantsFolder = path.endsWith('\\');
    let node = step(fat, folder, name);
    demand(node || !wantsFolder || attributes & Attribute.Directory);
    if (!node && mode === OpenMode.Create && folder.entry.isFolder) {
      node = fat.create(folder, name, attributes & Attribute.Directory ? attributes : attributes | Attribute.Archive);
    }
    demand(node && (node.entry.isFolder || !wantsFolder), Status.NotFound);
    const isProtected = !node.entry.isFolder && node.entry.fields.attributes & Attribute.ReadOnly;
    demand(mode === OpenMode.Read || !isProtected, Status.AccessDenied);
    return this.add(fat, node, mode !== OpenMode.Read);
  }

  private close({ address }: OpenFile): void {
    this.files.delete(address);
    this.core.allocator.free(address);
  }

  private delete(file: OpenFile): Status {
    const { fat, node, writable } = file;
    this.close(file);
    const isInUse = !node.parent || (node.entry.isFolder && fat.volume.list(node.entry).length > 0);
    if (!writable || node.deleted || isInUse || this.unmounted.has(fat)) return Status.WarnDeleteFailure;
    fat.remove(node);
    return Status.Success;
  }

  private read(file: OpenFile, sizePointer: number, buffer: number): void {
    const { memory } = this.core;
    const { fat, node, position } = file;
    if (node.entry.isFolder) {
      const entry = (file.listing ??= listing(fat, node)).at(position);
      demand(
        memory.offer(sizePointer, buffer, entry ? describe(fat, entry) : new Uint8Array(0)),
        Status.BufferTooSmall,
      );
      if (entry) file.position++;
      return;
    }
    demand(position <= node.entry.size, Status.DeviceError);
    const length = Math.min(memory.word(sizePointer), node.entry.size - position);
    memory.check(buffer, length);
    memory.write(buffer, fat.read(node, position, length));
    memory.setWord(sizePointer, length);
    file.position += length;
  }

  private write(file: OpenFile, bytes: Uint8Array): void {
    demand(!file.node.entry.isFolder, Status.Unsupported);
    demandWritable(file);
    file.fat.write(file.node, file.position, bytes);
    file.position += bytes.length;
  }

  private setInfo({ fat, node, writable }: OpenFile, size: number, buffer: number): void {
    const { entry, parent } = node;
    demand(!fat.readOnly, Status.WriteProtected);
    demand(size >= fileInfo.size + 2, Status.BadBufferSize);
    const info = this.core.memory.get(fileInfo, buffer);
    demand(info.size <= size, Status.BadBufferSize);
    const path = this.core.memory.string(buffer + fileInfo.size);
    demand(!(info.attribute & ~VALID_ATTRIBUTES));
    demand(parent && !((info.attribute ^ entry.fields.attributes) & Attribute.Directory), Status.AccessDenied);
    const resizes = !entry.isFolder && info.fileSize !== entry.size;
    demand(writable || (path === entry.name && !resizes), Status.AccessDenied);

    if (path !== entry.name) {
      const { folder, name } = locate(fat, parent, path);
      demand((step(fat, folder, name) ?? node) === node && !isWithin(folder, node), Status.AccessDenied);
      fat.move(node, folder, name);
    }
    if (resizes) fat.resize(node, info.fileSize);
    const [created, modified] = [fatStamp(info.createTime), fatStamp(info.modificationTime)];
    fat.update(node, {
      attributes: info.attribute,
      ...(info.createTime.year && { creationDate: created.date, creationTime: created.time }),
      ...(info.modificationTime.year && { writeDate: modified.date, writeTime: modified.time }),
    });
  }
}

function reportingDamage({ signature, body }: Service): Service {
  return {
    signature,
    body(...parameters) {
      try {
        return body(...parameters);
      } catch (error) {
        if (error instanceof OsdevError) return Status.VolumeCorrupted;
        throw error;
      }
    },
  };
}

function demandWritable({ fat, writable }: OpenFile): void {
  demand(!fat.readOnly, Status.WriteProtected);
  demand(writable, Status.AccessDenied);
}

/** Follows a path up to its last name. */
function locate(fat: FatEditor, from: FatNode, path: string): { folder: FatNode; name: string } {
  demand(path);
  const names = path.split('\\').filter(Boolean).map(trimmed);
  const name = names.pop() ?? '.';
  let folder = path.startsWith('\\') ? fat.root : from;
  for (const each of names) folder = step(fat, folder, each) ?? refuse(Status.NotFound);
  return { folder, name };
}

/** FAT ignores spaces before a name, and spaces and dots after it. */
function trimmed(name: string): string {
  if (name === '.' || name === '..') return name;
  let end = name.length;
  while (end > 0 && '. '.includes(name[end - 1])) end--;
  const result = name.slice(0, end).replace(/^ +/, '');
  demand(result && !nameProblem(result));
  return result;
}

function step(fat: FatEditor, folder: FatNode, name: string): FatNode | undefined {
  if (name === '..') return folder.parent ?? refuse(Status.InvalidParameter);
  return name === '.' ? folder : fat.child(folder, name);
}

function isWithin(node: FatNode | undefined, folder: FatNode): boolean {
  return node !== undefined && (node === folder || isWithin(node.parent, folder));
}

function listing(fat: FatEditor, { entry, parent }: FatNode): FatEntry[] {
  const dots = parent ? ['.', '..'].map((name) => ({ ...entry, name })) : [];
  return [...dots, ...fat.volume.list(entry)];
}

function information({ fat, node }: OpenFile, type: string): Uint8Array {
  if (type === Guid.FileInfo) return describe(fat, node.entry);
  const label = encodeString(fat.volume.label);
  if (type === Guid.VolumeLabel) return label;
  demand(type === Guid.FileSystemInfo, Status.Unsupported);
  const { clusterSize, clusterCount } = fat.volume.geometry;
  const fields = {
    size: fileSystemInfo.size + label.length,
    readOnly: Number(fat.readOnly),
    volumeSize: clusterCount * clusterSize,
    freeSpace: fat.freeClusters * clusterSize,
    blockSize: clusterSize,
  };
  return concat([fileSystemInfo.encode(fields), label]);
}

function describe({ volume }: FatEditor, entry: FatEntry): Uint8Array {
  const { fields } = entry;
  const name = encodeString(entry.name);
  const fileSize = entry.isFolder ? volume.open(entry).size : entry.size;
  const info = fileInfo.encode({
    size: fileInfo.size + name.length,
    fileSize,
    physicalSize: alignUp(fileSize, volume.geometry.clusterSize),
    createTime: timeOfStamp(fields.creationDate, fields.creationTime),
    lastAccessTime: timeOfStamp(fields.accessDate, 0),
    modificationTime: timeOfStamp(fields.writeDate, fields.writeTime),
    attribute: fields.attributes & VALID_ATTRIBUTES,
  });
  return concat([info, name]);
}

function timeOfStamp(date: number, time: number): EfiTime {
  const day = { year: 1980 + (date >> 9), month: (date >> 5) & 15, day: date & 31 };
  const clock = { hour: time >> 11, minute: (time >> 5) & 63, second: (time & 31) * 2 };
  return efiTime.read(efiTime.encode({ ...day, ...clock, timeZone: UNSPECIFIED_TIME_ZONE }));
}
