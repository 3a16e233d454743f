import { readFileSync, writeFileSync } from 'node:fs';
import { OsdevError } from '../../../messages/osdev-error';
import { codeOf } from '../../project/sources/c-sources';

// As include/osdev/test-runtime.c has them.
const WANTED = 'osdev runs only the case ';
const LONGEST_NAME = 256;
export const OWN_BOOT = 'it panics, in a boot of its own';

/** A macro of the user's may define the case, so any use of the name counts. */
export function namesCase(file: string, name: string): boolean {
  const words = codeOf(readFileSync(file, 'utf8')).matchAll(/\(\s*([\p{ID_Continue}$]+)\s*[,)]/gu);
  return [...words].some(([, word]) => word === name);
}

/** Has a test's kernel run only that case. */
export function chooseCase(executable: string, name: string): void {
  const bytes = readFileSync(executable);
  const start = bytes.indexOf(WANTED) + WANTED.length;
  if (Buffer.byteLength(name) > LONGEST_NAME)
    throw new OsdevError(`A case's name can have ${LONGEST_NAME} bytes. Shorten ${name}.`);
  if (start < WANTED.length)
    throw new OsdevError('The linker has left the tests out of the kernel. Call RUN_TESTS() in it.');
  bytes.fill(0, start, start + LONGEST_NAME).write(name, start);
  writeFileSync(executable, bytes);
}
