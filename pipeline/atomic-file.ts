import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { explainFileError } from './file-errors';

/** Writes a file so that its name never shows half of it. Makes the folders on the way. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  const temporary = temporaryNameFor(path);
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(temporary, content);
    renameSync(temporary, path);
  } catch (error) {
    discard(temporary);
    throw explainFileError(error, 'write', path);
  }
}

/** The same for a file that is streamed, or written by another program: `create` is given the temporary name. */
export async function createAtomically<T>(path: string, create: (temporary: string) => T | Promise<T>): Promise<T> {
  const temporary = temporaryNameFor(path);
  try {
    mkdirSync(dirname(path), { recursive: true });
    const result = await create(temporary);
    renameSync(temporary, path);
    return result;
  } catch (error) {
    discard(temporary);
    throw explainFileError(error, 'write', path);
  }
}

/** Whether `name` is what a killed run left of a file in the same folder. */
export function isTemporaryName(name: string): boolean {
  return /^\..+\.\d+-\d+\.osdev-tmp$/.test(name);
}

let temporaryCount = 0;

function temporaryNameFor(path: string): string {
  return join(dirname(path), `.${basename(path)}.${process.pid}-${temporaryCount++}.osdev-tmp`);
}

function discard(temporary: string): void {
  if (existsSync(temporary)) rmSync(temporary, { recursive: true, force: true });
}
