import {
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  type Stats,
} from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { replaceFile } from './atomic-file';
import { explainFileError } from './file-errors';

/** Where each system keeps a user's caches. */
export function cacheFolder({ env, platform }: Pick<NodeJS.Process, 'env' | 'platform'> = process): string {
  if (env.OSDEV_CACHE_DIR) return env.OSDEV_CACHE_DIR;
  if (env.XDG_CACHE_HOME) return join(env.XDG_CACHE_HOME, 'osdev');
  if (platform === 'win32' && env.LOCALAPPDATA) return join(env.LOCALAPPDATA, 'osdev', 'Cache');
  const home = homeFolder();
  if (!home) return ownFolder(join(tmpdir(), 'osdev-cache'));
  if (platform === 'win32') return join(home, 'AppData', 'Local', 'osdev', 'Cache');
  return join(home, platform === 'darwin' ? 'Library/Caches' : '.cache', 'osdev');
}

/** A container's user may have neither HOME nor an entry in passwd. */
export function homeFolder(): string | undefined {
  try {
    return homedir() || undefined;
  } catch {
    return undefined;
  }
}

const mostTries = 100;

/** The folder, made if need be, or else one beside it that no other user has put anything in. */
export function ownFolder(wanted: string): string {
  try {
    for (let tries = 0; tries < mostTries; tries++) {
      const folder = tries === 0 ? wanted : `${wanted}-${process.geteuid?.()}-${tries}`;
      if (!lstatSync(folder, { throwIfNoEntry: false })) mkdirSync(folder, { recursive: true, mode: 0o755 });
      const stats = statSync(folder, { throwIfNoEntry: false });
      if (stats?.isDirectory() && isOwn(stats) && lstatSync(folder).uid === stats.uid) return folder;
    }
    return mkdtempSync(wanted);
  } catch (error) {
    throw explainFileError(error, 'make the cache folder', wanted);
  }
}

/** A file of the cache, unless it is missing or unreadable, or another user may have written it. */
export function readOwnFile(path: string): Buffer | undefined {
  return readCacheFile(path, isOwn);
}

/** The same whoever wrote it, for bytes that the caller can verify. */
export function readCacheFile(path: string, accepts = (_stats: Stats) => true): Buffer | undefined {
  let descriptor;
  try {
    // A pipe in its place must not make us wait.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(descriptor);
    return stats.isFile() && accepts(stats) ? readFileSync(descriptor) : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** Replaces whatever is there. A link is not followed, since another user may have laid it. */
export function writeCacheFile(path: string, content: string | Uint8Array): void {
  try {
    if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) rmSync(path, { recursive: true });
    replaceFile(path, content, 0o644);
  } catch (error) {
    throw explainFileError(error, 'write', path);
  }
}

/** Windows has no such numbers, and keeps a user's cache to that user. */
function isOwn({ uid, mode }: Stats): boolean {
  return !process.geteuid || (uid === process.geteuid() && !(mode & constants.S_IWOTH));
}
