import { createHash } from 'node:crypto';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Script } from 'node:vm';
import { readOwnFile, writeCacheFile } from '../host/cache-folder';

/** The file is a hash of the rest, this index's length, the index as JSON, and each script's source and V8's code. */
interface Index {
  readonly paths: Record<string, string>;
  readonly scripts: Record<string, Entry | undefined>;
}

type Entry = readonly [stamp: string, start: number, sourceEnd: number, codeEnd: number];

const LENGTH_SIZE = 4;
const HASH_SIZE = 20;
/** Each installation and version of Node has a file, and none says when it is gone. */
const MAX_FILES = 16;

/** Where modules lie, and their compiled code. It only saves time, so any trouble with its file is ignored. */
export class ScriptCache {
  private readonly index: Index = { paths: {}, scripts: {} };
  private readonly contents: Buffer = Buffer.alloc(0);
  private readonly stamps = new Map<string, string>();
  private readonly added = new Map<string, { source: string; script: Script }>();

  constructor(private readonly file: string | undefined) {
    const whole = file === undefined ? undefined : readOwnFile(file);
    const bytes = whole?.subarray(HASH_SIZE);
    // V8 runs its code unchecked.
    if (!bytes?.length || !whole?.subarray(0, HASH_SIZE).equals(hashOf(bytes))) return;
    const start = LENGTH_SIZE + bytes.readUInt32LE(0);
    this.index = JSON.parse(bytes.toString('utf8', LENGTH_SIZE, start)) as Index;
    this.contents = bytes.subarray(start);
  }

  /** A path is believed while the file there is unchanged. */
  resolve(id: string, folder: string, afresh: () => string): string {
    const key = `${folder}\0${id}`;
    const known = this.index.paths[key] as string | undefined;
    return known && this.entryOf(known) ? known : (this.index.paths[key] = afresh());
  }

  find(path: string): { source: string; code: Buffer } | undefined {
    const entry = this.entryOf(path);
    if (!entry) return undefined;
    const [, start, sourceEnd, codeEnd] = entry;
    return {
      source: this.contents.toString('utf8', start, sourceEnd),
      code: this.contents.subarray(sourceEnd, codeEnd),
    };
  }

  add(path: string, source: string, script: Script): void {
    this.added.set(path, { source, script });
  }

  /** At the end of the process, when V8 has also compiled the functions that were called. */
  save(): void {
    if (this.added.size === 0 || this.file === undefined) return;
    try {
      writeCacheFile(this.file, this.encode());
      removeOldest(dirname(this.file));
    } catch {
      // The next process compiles again.
    }
  }

  private encode(): Buffer {
    const pieces: Buffer[] = [];
    const scripts: Index['scripts'] = {};
    let size = 0;
    const put = (path: string, source: Buffer, code: Buffer) => {
      scripts[path] = [this.stampOf(path), size, (size += source.length), (size += code.length)];
      pieces.push(source, code);
    };
    for (const path of Object.keys(this.index.scripts)) {
      const entry = this.added.has(path) ? undefined : this.entryOf(path);
      if (entry) put(path, this.contents.subarray(entry[1], entry[2]), this.contents.subarray(entry[2], entry[3]));
    }
    for (const [path, { source, script }] of this.added) put(path, Buffer.from(source), script.createCachedData());
    const index = Buffer.from(JSON.stringify({ paths: this.index.paths, scripts } satisfies Index));
    const length = Buffer.alloc(LENGTH_SIZE);
    length.writeUInt32LE(index.length);
    const bytes = Buffer.concat([length, index, ...pieces]);
    return Buffer.concat([hashOf(bytes), bytes]);
  }

  private entryOf(path: string): Entry | undefined {
    const stamp = this.stampOf(path);
    const entry = this.index.scripts[path];
    return entry?.[0] === stamp ? entry : undefined;
  }

  /** Taken once, before the file is read. The time of the last change is one that no archive or copy can preserve. */
  private stampOf(path: string): string {
    let stamp = this.stamps.get(path);
    if (stamp === undefined) {
      const stats = statSync(path, { throwIfNoEntry: false });
      this.stamps.set(path, (stamp = stats ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'gone'));
    }
    return stamp;
  }
}

function hashOf(bytes: Buffer): Buffer {
  return createHash('sha1').update(bytes).digest();
}

function removeOldest(folder: string): void {
  const files = readdirSync(folder).map((name) => ({
    path: join(folder, name),
    time: statSync(join(folder, name)).mtimeMs,
  }));
  for (const { path } of files.sort((a, b) => b.time - a.time).slice(MAX_FILES)) rmSync(path, { force: true });
}
