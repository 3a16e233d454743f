import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { type ByteSource, checkRange } from '../../formats/byte-source';
import { OsdevError } from '../../messages/osdev-error';
import { explainFileError } from './file-errors';

/** Gives `use` the bytes of a file, read as they are asked for. */
export function withFileSource<T>(path: string, use: (source: ByteSource) => T): T {
  let descriptor: number | undefined;
  try {
    return use(descriptorSource((descriptor = openSync(path, 'r'))));
  } catch (error) {
    throw explainFileError(error, 'read', path);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** The bytes of an open file. */
export function descriptorSource(descriptor: number): ByteSource {
  return {
    size: fstatSync(descriptor).size,
    read(offset, length) {
      checkRange(this, offset, length);
      const bytes = Buffer.alloc(length);
      if (readSync(descriptor, bytes, 0, length, offset) < length) throw new OsdevError('It shrank while it was read.');
      return bytes;
    },
  };
}

/** Runs a reader of formats/, whose errors do not know the file's name, and puts that name before them. */
export function aboutFile<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof OsdevError && !error.message.startsWith(`${path}: `)
      ? new OsdevError(`${path}: ${error.message}`, { cause: error })
      : error;
  }
}
