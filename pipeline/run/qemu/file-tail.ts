import { closeSync, fstatSync, openSync, readSync, statSync } from 'node:fs';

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

/** A file that another process appends to, through `descriptor`. */
export class GrowingFile {
  readonly descriptor: number;
  private offset = 0;

  constructor(private readonly path: string) {
    this.descriptor = openSync(path, 'a');
  }

  readNew(): Buffer {
    const bytes = readFrom(this.path, this.offset, fstatSync(this.descriptor).size - this.offset);
    this.offset += bytes.length;
    return bytes;
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
