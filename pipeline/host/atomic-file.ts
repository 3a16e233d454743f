import { createReadStream, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { deferCleanup, pause, withTemporaryFolder } from './cleanup';
import { destinationOf, release, writeTo } from './destination';
import { errorCode, explainFileError } from './file-errors';

/**
 * Writes a file so that its name never shows half of it. Makes the folders on the way. A link, a pipe or a device stays
 * what it is, and is written through.
 */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  try {
    const target = destinationOf(path).path;
    if (target === undefined) writeFileSync(path, content, { flag: 'a' });
    else replaceFile(target, content);
  } catch (error) {
    throw explainFileError(error, 'write', path);
  }
}

/** Puts a new file in the place of whatever has this name. */
export function replaceFile(path: string, content: string | Uint8Array, mode?: number): void {
  const temporary = temporaryNameFor(path);
  const discard = deferRemoval(temporary);
  try {
    mkdirSync(dirname(path), { recursive: true });
    rmSync(temporary, { force: true });
    writeFileSync(temporary, content, { mode, flag: 'wx' });
    rename(temporary, path);
  } finally {
    discard();
  }
}

/** The same for a file that is streamed, or written by another program: `create` is given the temporary name. */
export async function createAtomically<T>(path: string, create: (temporary: string) => T | Promise<T>): Promise<T> {
  let discard;
  try {
    const { path: target, open } = destinationOf(path);
    if (open) {
      return await withTemporaryFolder(async (folder) => {
        const temporary = join(folder, basename(path));
        const result = await create(temporary);
        const stream = open();
        try {
          for await (const bytes of createReadStream(temporary)) await writeTo(stream, bytes as Buffer);
        } finally {
          release(stream);
        }
        return result;
      });
    }
    const temporary = temporaryNameFor(target);
    discard = deferRemoval(temporary);
    mkdirSync(dirname(target), { recursive: true });
    const result = await create(temporary);
    rename(temporary, target);
    return result;
  } catch (error) {
    throw explainFileError(error, 'write', path);
  } finally {
    discard?.();
  }
}

/** Whether `name` is what a killed run left of a file in the same folder. */
export function isTemporaryName(name: string): boolean {
  return /^\..+\.\d+-\d+\.osdev-tmp$/.test(name);
}

/** Whether `name` is such a file, and the process that wrote it has ended. */
export function isAbandoned(name: string): boolean {
  if (!isTemporaryName(name)) return false;
  try {
    return !process.kill(Number(/(\d+)-\d+\.[^.]+$/.exec(name)?.[1]), 0);
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

let temporaryCount = 0;

/** A name may have 255 bytes, and a character four. */
const keptCharacters = 50;

function temporaryNameFor(path: string): string {
  const name = [...basename(path)].slice(0, keptCharacters).join('');
  return join(dirname(path), `.${name}.${process.pid}-${temporaryCount++}.osdev-tmp`);
}

function deferRemoval(temporary: string): () => void {
  return deferCleanup(() => existsSync(temporary) && rmSync(temporary, { recursive: true, force: true }));
}

const retryMilliseconds = [10, 20, 50, 100, 200, 500, 1000, 2000];

/** Windows refuses while either file is open, as it is for a moment in a virus scanner or an indexer. */
function rename(from: string, to: string): void {
  for (const milliseconds of process.platform === 'win32' ? retryMilliseconds : []) {
    try {
      return renameSync(from, to);
    } catch (error) {
      if (!['EPERM', 'EACCES', 'EBUSY'].includes(errorCode(error) ?? '')) throw error;
      pause(milliseconds);
    }
  }
  renameSync(from, to);
}
