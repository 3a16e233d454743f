import { concat, utf16Text } from '../../../../formats/bytes';
import { Attribute } from '../../../../formats/fat/structures';
import { u64 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import type { DevicePath } from '../core/device-path';
import { call, type Routine } from '../core/gate';
import { encodeArray, encodeString, POINTER_SIZE } from '../core/guest-memory';
import { Guid } from '../core/guids';
import { decodeStatus, demand, Refusal, refuse, Status } from '../core/status';
import { END_OF_FILE, fileInfo, OpenMode } from '../protocols/file-system';
import { inside, type ShellPath } from './mappings';
import { hasWildcard, matches } from '../core/wildcards';

/** The slots of the File protocol. */
export enum FileFunction {
  Open = 1,
  Close,
  Delete,
  Read,
  Write,
  GetPosition,
  SetPosition,
  GetInfo,
  SetInfo,
  Flush,
}

export interface FileEntry {
  place: ShellPath;
  name: string;
  isFolder: boolean;
  fields: ReturnType<typeof fileInfo.read>;
  /** Its EFI_FILE_INFO. */
  info: Uint8Array;
}

/** Room for a name of 255 characters, and more. */
const INFO_SIZE = 2048;
const MAX_ENTRIES = 65536;
const OPEN_VOLUME = 1;

/** The result, or undefined if the work is refused. */
export function* ifPossible<T>(work: Routine<T>): Routine<T | undefined> {
  try {
    return yield* work;
  } catch (thrown) {
    if (thrown instanceof Refusal) return undefined;
    throw thrown;
  }
}

export function isDots({ name }: FileEntry): boolean {
  return name === '.' || name === '..';
}

/** Files, through the File protocol, since the guest may have installed file systems of its own. A handle is such a protocol. */
export class Files {
  private readonly places = new Map<number, ShellPath>();

  constructor(private readonly core: Core) {}

  /** Calls a function of a protocol, and refuses what it refuses. */
  *invoke(protocol: number, slot: number, ...parameters: (number | bigint)[]): Routine<Status> {
    demand(protocol);
    const target = this.core.memory.word(protocol + slot * POINTER_SIZE);
    const status = decodeStatus(yield call(target, protocol, ...parameters));
    return status < 0 ? refuse(status) : status;
  }

  placeOf(handle: number): ShellPath | undefined {
    return this.places.get(handle);
  }

  *openRoot(device: DevicePath): Routine<number> {
    const nearest = this.core.handles.nearest(Guid.SimpleFileSystem, device) ?? refuse(Status.NotFound);
    return yield* this.openVolume(nearest.handle);
  }

  *openVolume(device: number): Routine<number> {
    const { address } = this.core.handles.find(device, Guid.SimpleFileSystem) ?? refuse(Status.Unsupported);
    return yield* this.returnedWord((result) => this.invoke(address, OPEN_VOLUME, result));
  }

  *open(place: ShellPath, mode: bigint = OpenMode.Read, attributes = 0): Routine<number> {
    const root = yield* this.openRoot(place.mapping.device);
    const name = this.core.allocator.store(encodeString(`\\${place.names.join('\\')}`));
    try {
      const opening = (result: number) => this.invoke(root, FileFunction.Open, result, name, mode, attributes);
      const handle = yield* this.returnedWord(opening);
      this.places.set(handle, place);
      return handle;
    } finally {
      this.core.allocator.free(name);
      yield* this.close(root);
    }
  }

  close(handle: number, how = FileFunction.Close): Routine<Status> {
    this.places.delete(handle);
    return this.invoke(handle, how);
  }

  *remove(place: ShellPath): Routine<Status> {
    return yield* this.close(yield* this.open(place, OpenMode.ReadWrite), FileFunction.Delete);
  }

  *makeFolder(place: ShellPath): Routine {
    yield* this.close(yield* this.open(place, OpenMode.Create, Attribute.Directory));
  }

  infoOf(handle: number): Routine<Uint8Array> {
    return this.transfer(new Uint8Array(INFO_SIZE), (size, buffer) =>
      this.invoke(handle, FileFunction.GetInfo, this.core.storedGuid(Guid.FileInfo), size, buffer),
    );
  }

  *entryAt(place: ShellPath): Routine<FileEntry> {
    const info = yield* this.using(place, OpenMode.Read, (handle) => this.infoOf(handle));
    return entryOf(info, () => place);
  }

  *read(place: ShellPath): Routine<Uint8Array> {
    const { isFolder, fields } = yield* this.entryAt(place);
    demand(!isFolder);
    demand(fields.fileSize < this.core.machine.memory.lowRamEnd, Status.OutOfResources);
    return yield* this.using(place, OpenMode.Read, (handle) =>
      this.move(handle, FileFunction.Read, new Uint8Array(fields.fileSize)),
    );
  }

  /** Adds to the end of the file, which is made if it is missing. */
  *append(place: ShellPath, bytes: Uint8Array): Routine {
    const handle = yield* this.open(place, OpenMode.Create);
    try {
      yield* this.invoke(handle, FileFunction.SetPosition, END_OF_FILE);
      yield* this.move(handle, FileFunction.Write, bytes);
    } finally {
      yield* this.close(handle);
    }
  }

  *replace(place: ShellPath, bytes: Uint8Array): Routine {
    const old = yield* ifPossible(this.entryAt(place));
    demand(!old?.isFolder, Status.AccessDenied);
    if (old) yield* this.remove(place);
    yield* this.append(place, bytes);
  }

  /** Within one volume. */
  *rename({ place, fields }: FileEntry, to: ShellPath): Routine {
    const name = encodeString(`\\${to.names.join('\\')}`);
    const info = concat([fileInfo.encode({ ...fields, size: fileInfo.size + name.length }), name]);
    yield* this.using(place, OpenMode.ReadWrite, (handle) =>
      this.transfer(info, (_size, buffer) => this.setInfo(handle, buffer)),
    );
  }

  setInfo(handle: number, info: number): Routine<Status> {
    const { memory } = this.core;
    return this.invoke(handle, FileFunction.SetInfo, this.core.storedGuid(Guid.FileInfo), memory.word(info), info);
  }

  *entriesOf(handle: number, folder: ShellPath): Routine<FileEntry[]> {
    const entries: FileEntry[] = [];
    yield* this.invoke(handle, FileFunction.SetPosition, 0);
    for (let info; (info = yield* this.move(handle, FileFunction.Read, new Uint8Array(INFO_SIZE))).length > 0;) {
      demand(entries.push(entryOf(info, (name) => inside(folder, name))) <= MAX_ENTRIES, Status.OutOfResources);
    }
    return entries;
  }

  list(folder: ShellPath): Routine<FileEntry[]> {
    return this.using(folder, OpenMode.Read, (handle) => this.entriesOf(handle, folder));
  }

  /** Any name of the path may have wildcards. */
  *find({ mapping, names }: ShellPath): Routine<FileEntry[]> {
    let found = [yield* this.entryAt({ mapping, names: [] })];
    for (const pattern of names) {
      const folders = found.filter((it) => it.isFolder && !isDots(it));
      found = [];
      for (const { place } of folders) {
        // A name may have brackets of its own, or be a short one, which no listing shows.
        const exact = /[*?]/.test(pattern) ? undefined : yield* ifPossible(this.entryAt(inside(place, pattern)));
        if (exact) found.push({ ...exact, place: inside(place, exact.name) });
        else if (hasWildcard(pattern))
          found.push(...(yield* this.list(place)).filter(({ name }) => matches(name, pattern)));
        demand(found.length <= MAX_ENTRIES, Status.OutOfResources);
      }
    }
    return found;
  }

  private *using<T>(place: ShellPath, mode: bigint, work: (handle: number) => Routine<T>): Routine<T> {
    const handle = yield* this.open(place, mode);
    try {
      return yield* work(handle);
    } finally {
      yield* this.close(handle);
    }
  }

  private move(handle: number, direction: FileFunction, bytes: Uint8Array): Routine<Uint8Array> {
    return this.transfer(bytes, (size, buffer) => this.invoke(handle, direction, size, buffer));
  }

  /** Lends the guest a buffer and its size, and returns what they hold afterwards. */
  private *transfer(bytes: Uint8Array, work: (size: number, buffer: number) => Routine<Status>): Routine<Uint8Array> {
    const { allocator, memory } = this.core;
    const size = allocator.store(concat([encodeArray(u64, [BigInt(bytes.length)]), bytes]));
    try {
      yield* work(size, size + POINTER_SIZE);
      return memory.read(size + POINTER_SIZE, Math.min(memory.word(size), bytes.length));
    } finally {
      allocator.free(size);
    }
  }

  private *returnedWord(work: (result: number) => Routine<Status>): Routine<number> {
    const word = yield* this.transfer(new Uint8Array(POINTER_SIZE), (_size, result) => work(result));
    return Number(u64.get(word, 0));
  }
}

function entryOf(info: Uint8Array, placeOf: (name: string) => ShellPath): FileEntry {
  demand(info.length >= fileInfo.size, Status.VolumeCorrupted);
  const fields = fileInfo.read(info);
  const [name] = utf16Text(info.subarray(fileInfo.size)).split('\0');
  return { place: placeOf(name), name, isFolder: (fields.attribute & Attribute.Directory) !== 0, fields, info };
}
