import { closeSync, fstatSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Content, flatten, type HostFile, sizeOf } from '../../../formats/layout';
import { OsdevError } from '../../../messages/osdev-error';
import { explainFileError } from '../../host/file-errors';
import type { Progress } from '../../host/progress';

/** Small enough to stay in the processor's cache between the read and the write. */
const chunk = Buffer.allocUnsafe(512 * 1024);
const zeros = Buffer.alloc(chunk.length);

/** A signal is heard only between two turns. */
const turnMilliseconds = 50;
let turnEnds = 0;

/** Streams content into a new file. Long stretches of zeros become holes, where the file system has them. */
export async function writeLayout(content: Content, path: string, progress: Progress): Promise<void> {
  const extents = flatten(content);
  const total = extents.reduce((sum, extent) => sum + sizeOf(extent.content), 0);
  let done = 0;
  const output = openSync(path, 'w');
  try {
    for (const extent of extents) {
      let position = extent.offset;
      for (const bytes of extent.content instanceof Uint8Array ? [extent.content] : chunksOf(extent.content)) {
        let at = zeros.equals(bytes) ? bytes.length : 0;
        while (at < bytes.length) at += writeSync(output, bytes, at, bytes.length - at, position + at);
        position += bytes.length;
        progress((done += bytes.length), total);
        if (performance.now() < turnEnds) continue;
        await nextTurn();
        turnEnds = performance.now() + turnMilliseconds;
      }
    }
    ftruncateSync(output, sizeOf(content));
  } finally {
    closeSync(output);
  }
}

/** Each chunk is valid until the next is asked for. */
function* chunksOf({ hostPath, size, part }: HostFile): Generator<Uint8Array> {
  let input: number | undefined;
  try {
    input = openSync(hostPath, 'r');
    const { start, fileSize } = part ?? { start: 0, fileSize: size };
    let done = 0;
    while (done < size) {
      const count = readSync(input, chunk, 0, Math.min(chunk.length, size - done), start + done);
      if (count === 0) break;
      done += count;
      yield chunk.subarray(0, count);
    }
    if (done < size || fstatSync(input).size !== fileSize)
      throw new OsdevError(`${hostPath} changed while it was copied into the image. Try again.`);
  } catch (error) {
    throw explainFileError(error, 'read', hostPath);
  } finally {
    if (input !== undefined) closeSync(input);
  }
}
