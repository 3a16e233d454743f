import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { Script } from 'node:vm';
import { readOwnFile, writeCacheFile } from './cache-folder';

/** The hash is of the source and the code together. V8 checks neither, and would run stale or damaged code. */
type Entry = readonly [hash: string, code: Uint8Array];

/** Each installation, version of Node and set of V8's flags has a file, and none says when it is gone. */
const MAX_FILES = 16;

/** V8's compiled code for some scripts, in one file. It only saves time, so any trouble with that file is ignored. */
export class CodeCache {
  private readonly entries: Map<string, Entry>;
  private readonly used = new Map<string, { source: Buffer; script: Script; knownSize: number }>();
  private hasMissed = false;

  constructor(private readonly file: string) {
    this.entries = readEntries(file);
  }

  /** A script whose value is a function of `parameters`, with the file at `path` as its body. */
  compile(path: string, parameters: string): Script {
    const source = readFileSync(path);
    const [hash, code] = this.entries.get(path) ?? [];
    const cachedData = code && hash === hashOf(source, code) ? code : undefined;
    const script = new Script(`(function (${parameters}) {${source.toString()}\n})`, { filename: path, cachedData });
    const knownSize = cachedData && !script.cachedDataRejected ? cachedData.length : 0;
    this.hasMissed ||= knownSize === 0;
    this.used.set(path, { source, script, knownSize });
    return script;
  }

  /**
   * For the end of the process, when V8 has also compiled the functions that were called. A process that has needed a new
   * script has taken new paths through the others too, so their code is renewed if it has grown.
   */
  save(): void {
    if (!this.hasMissed) return;
    try {
      for (const [path, { source, script, knownSize }] of this.used) {
        const code = script.createCachedData();
        if (code.length > knownSize) this.entries.set(path, [hashOf(source, code), code]);
      }
      writeCacheFile(this.file, serialize([...this.entries].filter(([path]) => existsSync(path))));
      removeOldest(dirname(this.file));
    } catch {
      // The next process compiles again.
    }
  }
}

function readEntries(file: string): Map<string, Entry> {
  try {
    const bytes = readOwnFile(file);
    const entries = bytes ? (deserialize(bytes) as [string, Entry][]) : [];
    return new Map(entries.filter(([, entry]) => Array.isArray(entry) && entry[1] instanceof Uint8Array));
  } catch {
    return new Map();
  }
}

function hashOf(source: Buffer, code: Uint8Array): string {
  return createHash('sha1').update(source).update(code).digest('hex');
}

function removeOldest(folder: string): void {
  const files = readdirSync(folder).map((name) => ({
    path: join(folder, name),
    time: statSync(join(folder, name)).mtimeMs,
  }));
  for (const { path } of files.sort((a, b) => b.time - a.time).slice(MAX_FILES)) rmSync(path, { force: true });
}
