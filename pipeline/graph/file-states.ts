import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { isTemporaryName } from '../host/atomic-file';
import { errorCode } from '../host/file-errors';
import { portableRelative } from '../host/paths';
import type { Input } from '../project/inputs/inputs';
import { buildNames, workNames } from '../project/outputs/build-folder';
import { configFileName } from '../project/project';

/** The state of each file, by its path. */
export type States = Map<string, string | undefined>;

/** In a folder that counts only because something in it might be read. */
const unlikelyInput = /^(\.git|\.nx|node_modules|.*\.(md|log))$/;

/** The files that an input stands for, less `outputs`. */
export function statesUnder({ base, pattern, isCopied }: Input, outputs: string[]): States {
  const states: States = new Map();
  const matches = pattern ? matcherOf(pattern) : () => true;
  const visit = (path: string, above: string[]) => {
    if (outputs.includes(path)) return;
    const status = statusOf(path);
    const link = isCopied && above.length > 0 && statusOf(path, lstatSync)?.isSymbolicLink();
    if (link) return void states.set(path, `-> ${readlinkSync(path)}`);
    if (!status?.isDirectory()) {
      if (!pattern || matches(portableRelative(base, path))) states.set(path, stateOf(path, status));
      return;
    }
    const identity = `${status.dev} ${status.ino}`;
    const isShallow = pattern !== undefined && !/\/|\*\*/.test(pattern);
    if (above.includes(identity) || (isShallow && path !== base)) return;
    const isWhole = isCopied || pattern !== undefined;
    if (!isWhole && path !== base && isAnothers(path)) return;
    if (isCopied) states.set(path, 'folder');
    const names = unlessUnreadable(() => readdirSync(path)) ?? [];
    const isWork = (name: string) => workNames.includes(name) && names.includes(buildNames.records);
    for (const name of names) {
      if (isTemporaryName(name) || isWork(name) || (!isWhole && unlikelyInput.test(name))) continue;
      visit(join(path, name), [...above, identity]);
    }
  };
  visit(base, []);
  return states;
}

const matchers = new Map<string, picomatch.Matcher>();

function matcherOf(pattern: string): picomatch.Matcher {
  const matcher = matchers.get(pattern) ?? picomatch(pattern, { dot: true });
  matchers.set(pattern, matcher);
  return matcher;
}

/** A project inside another, or a library's build/. */
function isAnothers(folder: string): boolean {
  return [configFileName, buildNames.records].some((name) => existsSync(join(folder, name)));
}

/** A larger file, such as a disk, goes by its times. */
const largestHashed = 32 * 2 ** 20;

const hashes = new Map<string, { times: string; hash: string | undefined }>();

export function stateOf(path: string, status = statusOf(path)): string | undefined {
  if (!status?.isFile()) return undefined;
  const times = `${status.ino} ${status.size} ${status.mtimeMs} ${status.ctimeMs}`;
  if (status.size > largestHashed) return times;
  let known = hashes.get(path);
  if (known?.times !== times) {
    known = { times, hash: unlessUnreadable(() => hashOf(readFileSync(path))) };
    // A second write in the same tick of a coarse clock would leave the times as they are.
    if (Date.now() - status.ctimeMs > 2000) hashes.set(path, known);
  }
  return `${known.hash} ${status.mode & 0o100}`;
}

export function hashOf(content: string | Uint8Array): string {
  return createHash('sha1').update(content).digest('hex');
}

export function statusOf(path: string, look = statSync): Stats | undefined {
  return unlessUnreadable(() => look(path, { throwIfNoEntry: false }));
}

/** The task itself will say what is wrong with the file. */
function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error)) return undefined;
    throw error;
  }
}
