import { type FSWatcher, fstatSync, readdirSync, realpathSync, statSync, type Stats, watch } from 'node:fs';
import { dirname, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { errorCode } from '../host/file-errors';
import type { Input } from '../project/inputs/inputs';
import { ancestorsOf } from '../host/paths';

export interface WatchList {
  inputs: Input[];
  /** The files and folders that a round writes. */
  outputs: string[];
}

const maxEntries = 50_000;
/** An editor's save is several events. */
const settleMilliseconds = 4;
/** For file systems that send no events, such as a network's. */
const pollMilliseconds = 1000;
/** Backups, locks and half-saved files of vim, Emacs, JetBrains' editors, gedit, Kate and sed. */
const editorLitter =
  /^(\.#.*|#.*#|.*~|\..*\.(sw[a-p]|kate-swp)|4913|.*___jb_\w+___|\.goutputstream.*|sed\w{6}|.*\.tmp(\..*)?)$/;
/** In a folder that counts only because something in it might be read. */
const unlikelyInput = /^(\..*|node_modules|nohup\.out|.*\.(md|log))$/;

/**
 * Knows which files have changed. An event only prompts a look at them all, so it does not matter how an editor saves,
 * nor what events a system sends for that.
 */
export class WatchedFiles {
  private list: WatchList = { inputs: [], outputs: [] };
  private stamps = new Map<string, string>();
  private readonly watchers = new Map<string, FSWatcher>();
  private readonly ownStreams = [1, 2].map((descriptor) => identityOf(fstatSync(descriptor)));
  private readonly poll = setInterval(() => this.onEvent(), pollMilliseconds);
  private settling: NodeJS.Timeout | undefined;

  constructor(private readonly onEvent: () => void) {}

  /** Files that only the new list has count as changed if they were written since `since`. */
  follow(list: WatchList, since: number): string[] {
    const changed = this.takeChanges();
    const known = this.stamps;
    this.list = list;
    this.stamps = this.scan();
    const isFresh = (path: string) => {
      const time = statOf(path)?.mtimeMs ?? 0;
      return time >= since && time <= Date.now() + 1;
    };
    return [...changed, ...[...this.stamps.keys()].filter((path) => !known.has(path) && isFresh(path))];
  }

  /** Until the next list. */
  followToo(inputs: Input[]): string[] {
    return inputs.length > 0 ? this.follow({ ...this.list, inputs: [...this.list.inputs, ...inputs] }, Infinity) : [];
  }

  /** The files that were written, made or deleted since the last call. */
  takeChanges(): string[] {
    const before = this.stamps;
    const now = (this.stamps = this.scan());
    return [...new Set([...before.keys(), ...now.keys()])].filter((path) => before.get(path) !== now.get(path));
  }

  close(): void {
    clearInterval(this.poll);
    clearTimeout(this.settling);
    this.watchFolders(new Map());
  }

  private scan(): Map<string, string> {
    const { inputs, outputs } = this.list;
    const stamps = new Map<string, string>();
    const folders = new Map<string, string>();
    const entered = new Set<string>();
    const visit = (path: string, input: Input) => {
      const stats = outputs.includes(path) ? undefined : statOf(path);
      if (!stats || this.ownStreams.includes(identityOf(stats))) return;
      if (stamps.size + folders.size > maxEntries) {
        throw new OsdevError(`There are over ${maxEntries} files to watch in ${input.base}. Run this in a project.`);
      }
      if (!stats.isDirectory())
        return void stamps.set(path, `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`);
      // An image holds even an empty folder.
      if (input.isCopied) stamps.set(path, 'folder');
      const isShallow = input.pattern !== undefined && !/\/|\*\*/.test(input.pattern);
      const takesAll = input.ignoredToo && !input.pattern;
      const way = `${identityOf(stats)} ${isShallow} ${takesAll} ${input.isCopied}`;
      if ((isShallow && path !== input.base) || entered.has(way)) return;
      entered.add(way);
      folders.set(identityOf(stats), path);
      for (const name of namesIn(path)) {
        if (!editorLitter.test(name) && (takesAll || !unlikelyInput.test(name))) visit(join(path, name), input);
      }
    };
    for (const input of inputs) visit(input.base, input);
    // A file is replaced, and a missing one appears, in the folder above it.
    for (const parent of new Set(inputs.filter(({ base }) => !statOf(base)?.isDirectory()).map(parentOf))) {
      const folder = ancestorsOf(parent).find(statOf) ?? parent;
      folders.set(identityOf(statOf(folder)), folder);
    }
    this.watchFolders(folders);
    return stamps;
  }

  /** By their identity, since a watcher stays with a folder that is replaced. */
  private watchFolders(folders: Map<string, string>): void {
    const settle = () => {
      this.settling ??= setTimeout(() => {
        this.settling = undefined;
        this.onEvent();
      }, settleMilliseconds);
    };
    for (const [identity, watcher] of this.watchers) {
      if (!folders.has(identity) && this.watchers.delete(identity)) watcher.close();
    }
    for (const [identity, path] of folders) {
      try {
        if (!this.watchers.has(identity)) this.watchers.set(identity, watch(path, settle).on('error', settle));
      } catch (error) {
        // The folder is gone, or the system has no more watchers. The poll still sees it.
        if (!errorCode(error)) throw error;
      }
    }
  }
}

function parentOf({ base }: Input): string {
  return dirname(unlessGone(() => realpathSync.native(base)) ?? base);
}

function identityOf(stats: Stats | undefined): string {
  return `${stats?.dev} ${stats?.ino} ${stats?.birthtimeMs}`;
}

function statOf(path: string): Stats | undefined {
  return unlessGone(() => statSync(path, { throwIfNoEntry: false }));
}

function namesIn(folder: string): string[] {
  return unlessGone(() => readdirSync(folder)) ?? [];
}

function unlessGone<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (errorCode(error)) return undefined;
    throw error;
  }
}
