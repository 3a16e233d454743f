import { closeSync, constants, copyFileSync, ftruncateSync, openSync, readSync, statSync, writeSync } from 'node:fs';

const chunkSize = 256 * 1024;

/** Copies a file. The system's own copy fills the holes of one, and most of a large disk image is holes. */
export function copyKeepingHoles(from: string, to: string): void {
  const { size, blocks, mode } = statSync(from);
  if (size - blocks * 512 < chunkSize) return copyFileSync(from, to, constants.COPYFILE_FICLONE);
  const [chunk, zeros] = [Buffer.allocUnsafe(chunkSize), Buffer.alloc(chunkSize)];
  const input = openSync(from, 'r');
  let output;
  try {
    output = openSync(to, 'w', mode);
    let offset = 0;
    for (let count; (count = readSync(input, chunk)) > 0; offset += count) {
      if (chunk.compare(zeros, 0, count, 0, count) === 0) continue;
      for (let done = 0; done < count;) done += writeSync(output, chunk, done, count - done, offset + done);
    }
    ftruncateSync(output, offset);
  } finally {
    closeSync(input);
    if (output !== undefined) closeSync(output);
  }
}
