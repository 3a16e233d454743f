import { closeSync, openSync, readSync, statSync } from 'node:fs';

export function readFrom(path: string, offset: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  const file = openSync(path, 'r');
  try {
    return bytes.subarray(0, readSync(file, bytes, 0, length, offset));
  } finally {
    closeSync(file);
  }
}

/** The end of a log that may be huge, or missing. */
export function readTail(path: string, length = 64 * 1024): string {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  return size ? readFrom(path, Math.max(0, size - length), length).toString('latin1') : '';
}
