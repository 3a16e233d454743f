import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import glob from 'fast-glob';
import xxhash from 'xxhash-wasm';
import { writeAtomically } from '../../host/atomic-file';
import { ancestorsOf, isFile } from '../../host/paths';

/** Kept beside an object file: what it was made from. */
interface Receipt {
  dependencies: string[];
  /** The hash of the command, the dependencies and the object itself. Null if not all that it read is known. */
  state: string | null;
}

/** The absolute paths of what a compilation read. */
export interface Reads {
  files: string[];
  /** It is sure to have read no other file. */
  isWhole: boolean;
}

let hasher: ReturnType<typeof xxhash> | undefined;

/** Knows, by content and never by time, whether an object file is what its command would make now. */
export class ObjectCache {
  /** A header is among the dependencies of many objects. */
  private readonly states = new Map<string, string>();
  private readonly filesByName = new Map<string, string[]>();
  private allNames?: string;

  /** `folders` are those in which a new file may take the place of one that a source includes. */
  static async open(folders: string[]): Promise<ObjectCache> {
    const { h64Raw } = await (hasher ??= xxhash());
    return new ObjectCache(new Set(folders), (bytes) => h64Raw(bytes).toString(16));
  }

  private constructor(
    folders: Set<string>,
    private readonly hash: (bytes: Uint8Array) => string,
  ) {
    const outermost = [...folders].filter(
      (folder) => !ancestorsOf(folder).some((up) => up !== folder && folders.has(up)),
    );
    const options = { absolute: true, suppressErrors: true, ignore: ['build/**', '**/node_modules/**'], deep: 16 };
    for (const path of outermost.flatMap((cwd) => glob.sync('**', { ...options, cwd })).sort()) {
      const namesakes = this.filesByName.get(basename(path));
      if (namesakes) namesakes.push(path);
      else this.filesByName.set(basename(path), [path]);
    }
  }

  /** The files that `object` was made from, if it is up to date. `bytes` are its own, if they have been read. */
  lookUp(object: string, recipe: string, bytes?: Uint8Array): string[] | undefined {
    // A first build asks for many that are not there, and an error is slow to make.
    if (!existsSync(`${object}.json`)) return undefined;
    try {
      const { dependencies, state } = JSON.parse(readFileSync(`${object}.json`, 'utf8')) as Receipt;
      return state === this.stateOf(bytes ?? readFileSync(object), recipe, dependencies) ? dependencies : undefined;
    } catch {
      return undefined;
    }
  }

  /** Notes what a compilation that began at `startedAt` read, and returns all those files. */
  record(object: string, recipe: string, { files, isWhole }: Reads, startedAt: number, bytes?: Uint8Array): string[] {
    const dependencies = [...new Set(files)];
    const unsure = !isWhole || dependencies.some((file) => changedSince(file, startedAt));
    const state = unsure ? null : this.stateOf(bytes ?? readFileSync(object), recipe, dependencies);
    writeAtomically(`${object}.json`, JSON.stringify({ dependencies, state } satisfies Receipt));
    return dependencies;
  }

  private stateOf(object: Uint8Array, recipe: string, dependencies: string[]): string {
    const states = dependencies.map((file) => this.states.get(file) ?? this.examine(file));
    return this.hashOfText(`${recipe} ${this.hash(object)} ${states.join()}`);
  }

  /**
   * A file's namesakes count, because a new header earlier on the include path takes the old one's place. One that uses
   * `__has_include` may be changed by any new file.
   */
  private examine(path: string): string {
    const bytes = isFile(path) ? readFileSync(path) : undefined;
    const namesakes = this.filesByName.get(basename(path));
    const probesFiles = namesakes && bytes?.includes('__has_include');
    const rivals = probesFiles
      ? (this.allNames ??= this.hashOfText([...this.filesByName.values()].join('\0')))
      : namesakes;
    const state = this.hashOfText(JSON.stringify([path, bytes && this.hash(bytes), rivals]));
    this.states.set(path, state);
    return state;
  }

  private hashOfText(text: string): string {
    return this.hash(Buffer.from(text));
  }
}

/** A file saved while the compiler ran may not be the one that it read. */
function changedSince(path: string, time: number): boolean {
  const modified = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
  return modified >= time + 1 && modified <= Date.now() + 1;
}
