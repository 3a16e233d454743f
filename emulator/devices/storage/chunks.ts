import type { ByteSource } from '../../../formats/byte-source';
import { CopyOnWrite } from '../../core/state';

export const CHUNK_SIZE = 0x1_0000;

/** Pieces of a disk that stand in for those of its image. */
export interface Chunks {
  readonly byIndex: Partial<Record<number, CopyOnWrite>>;
  count: number;
}

export const noChunks = (): Chunks => ({ byIndex: {}, count: 0 });

/** The image with the chunks laid over it, and zeros after its end. */
export function readThrough(chunks: Chunks, image: ByteSource, offset: number, length: number): Uint8Array {
  if (chunks.count === 0 && offset + length <= image.size) return image.read(offset, length);
  const bytes = new Uint8Array(length);
  if (offset < image.size) bytes.set(image.read(offset, Math.min(length, image.size - offset)));
  for (const { index, within, done, count } of piecesOf(offset, length)) {
    const chunk = chunks.byIndex[index];
    if (chunk) bytes.set(chunk.bytes.subarray(within, within + count), done);
  }
  return bytes;
}

/** The chunk to write to, which is copied from the image if it is new. Nothing if the chunks would then outgrow `limit` bytes. */
export function takeChunk(chunks: Chunks, image: ByteSource, index: number, limit: number): Uint8Array | undefined {
  const chunk = chunks.byIndex[index];
  if (chunk ? !chunk.isShared : chunks.count * CHUNK_SIZE >= limit) return chunk?.bytes;
  if (!chunk) chunks.count++;
  const bytes = new Uint8Array(readThrough(chunks, image, index * CHUNK_SIZE, CHUNK_SIZE));
  chunks.byIndex[index] = new CopyOnWrite(bytes);
  return bytes;
}

export function* piecesOf(offset: number, length: number) {
  for (let done = 0, count; done < length; done += count) {
    const within = (offset + done) % CHUNK_SIZE;
    count = Math.min(CHUNK_SIZE - within, length - done);
    yield { index: Math.floor((offset + done) / CHUNK_SIZE), within, done, count };
  }
}
