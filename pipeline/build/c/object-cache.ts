import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import glob from 'fast-glob';
import xxhash from 'xxhash-wasm';
import { writeAtomically } from '../../host/atomic-file';
import type { Project } from '../../project/project';
import { isWithin } from '../../host/paths';
import { pathsInFlags } from '../../project/sources/flag-files';
import { includeFolders } from '../../project/sources/c-sources';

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

interface FileFacts {
  hash: string;
  /** It uses `__has_include`, so any new file may change it. */
  probesFiles: boolean;
}

/** Knows, by content and never by time, whether an object file is what its command would make now. */
export class ObjectCache {
  private readonly facts = new Map<string, FileFacts | undefined>();
  private readonly filesByName = new Map<string, string[]>();

  static async open(project: Project, sources: string[]): Promise<ObjectCache> {
    const { h64Raw } = await xxhash();
    return new ObjectCache(project, sources, (bytes) => h64Raw(bytes).toString(16));
  }

  private constructor(
    private readonly project: Project,
    sources: string[],
    private readonly hash: (bytes: Uint8Array) => string,
  ) {
    const sourceFolders = sources.map((source) => dirname(resolve(project.root, source)));
    const all = [...new Set([project.root, ...includeFolders(project), ...pathsInFlags(project), ...sourceFolders])];
    const outermost = all.filter((folder) => !all.some((other) => other !== folder && isWithin(other, folder)));
    const options = { absolute: true, suppressErrors: true, ignore: ['build/**', '**/node_modules/**'], deep: 16 };
    for (const path of outermost.flatMap((cwd) => glob.sync('**', { ...options, cwd })).sort()) {
      this.filesByName.set(basename(path), [...(this.filesByName.get(basename(path)) ?? []), path]);
    }
  }

  /** The files that `object` was made from, if it is up to date. */
  lookUp(object: string, recipe: string): string[] | undefined {
    try {
      const { dependencies, state } = JSON.parse(readFileSync(`${object}.json`, 'utf8')) as Receipt;
      return state === this.stateOf(object, recipe, dependencies) ? dependencies : undefined;
    } catch {
      return undefined;
    }
  }

  /** Notes what a compilation that began at `startedAt` read, and returns all those files. */
  record(object: string, recipe: string, { files, isWhole }: Reads, startedAt: number): string[] {
    const dependencies = [...new Set(files)];
    const unsure = !isWhole || dependencies.some((file) => changedSince(file, startedAt));
    const receipt: Receipt = { dependencies, state: unsure ? null : this.stateOf(object, recipe, dependencies) };
    writeAtomically(`${object}.json`, JSON.stringify(receipt));
    return dependencies;
  }

  /** A dependency's namesakes count, because a new header earlier on the include path takes the old one's place. */
  private stateOf(object: string, recipe: string, dependencies: string[]): string {
    const state = dependencies.map((file) => {
      const facts = this.factsOf(file);
      const rivals = facts?.probesFiles ? [...this.filesByName.values()] : this.filesByName.get(basename(file));
      return [file, facts?.hash, rivals];
    });
    return this.hash(Buffer.from(JSON.stringify([recipe, this.hash(readFileSync(object)), state])));
  }

  private factsOf(path: string): FileFacts | undefined {
    if (!this.facts.has(path)) this.facts.set(path, this.examine(path));
    return this.facts.get(path);
  }

  private examine(path: string): FileFacts | undefined {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
    const bytes = readFileSync(path);
    return {
      hash: this.hash(bytes),
      probesFiles: bytes.includes('__has_include') && this.filesByName.has(basename(path)),
    };
  }
}

/** A file saved while the compiler ran may not be the one that it read. */
function changedSince(path: string, time: number): boolean {
  const modified = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
  return modified >= time + 1 && modified <= Date.now() + 1;
}
