import { OsdevError } from '../messages/osdev-error';

/** Random access to bytes that may be too many to hold in memory: a file, a disk, a partition. */
export interface ByteSource {
  readonly size: number;
  /** Exactly `length` bytes, which the caller must not change. Throws an OsdevError past the end. */
  read(offset: number, length: number): Uint8Array;
}

export function checkRange(source: Pick<ByteSource, 'size'>, offset: number, length: number): void {
  if (offset >= 0 && length >= 0 && offset + length <= source.size) return;
  throw new OsdevError(
    `The data is truncated or damaged: it refers to ${length} bytes at offset ${offset}, but has only ${source.size}.`,
  );
}

export function sourceOf(bytes: Uint8Array): ByteSource {
  return {
    size: bytes.length,
    read(offset, length) {
      checkRange(this, offset, length);
      return bytes.subarray(offset, offset + length);
    },
  };
}

export function sliceOf(source: ByteSource, start: number, size: number): ByteSource {
  checkRange(source, start, size);
  return {
    size,
    read(offset, length) {
      checkRange(this, offset, length);
      return source.read(start + offset, length);
    },
  };
}
