import type { Writable } from 'node:stream';

const followed = new Set<Writable>();

/** Counts a stream's unread bytes too, until the returned function is called. */
export function followBacklog(stream: Writable): () => void {
  followed.add(stream);
  return () => void followed.delete(stream);
}

/**
 * Nothing while whoever reads our output keeps up. Else settles when the reader has caught up or gone, or `signal`
 * aborts. Node keeps all that a full pipe refuses, so a guest that is not held back fills the memory.
 */
export function backlog(signal: AbortSignal): Promise<void> | undefined {
  const behind = [process.stdout, process.stderr, ...followed].find((stream) => stream.writableNeedDrain);
  if (!behind || behind.writableLength === 0 || signal.aborted) return undefined;
  return new Promise<void>((resolve) => {
    const done = () => {
      behind.off('drain', done).off('close', done);
      signal.removeEventListener('abort', done);
      resolve(backlog(signal));
    };
    behind.on('drain', done).on('close', done);
    signal.addEventListener('abort', done);
  });
}
