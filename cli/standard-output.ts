import { writeTo } from '../pipeline/host/destination';
import { errorCode, explainFileError } from '../pipeline/host/file-errors';

const lost = new AbortController();
const unread = new AbortController();

/** Aborts, with the reason, when a write has failed. A reader that has seen enough, such as `head`, is no failure. */
export const outputLost = lost.signal;
/** The same, and also when the reader has gone. */
export const outputUnread = unread.signal;

export function watchStandardOutput(): void {
  const streams = { 'standard output': process.stdout, 'standard error': process.stderr };
  for (const [name, stream] of Object.entries(streams)) {
    stream.on('error', (error) => {
      const reason = explainFileError(error, 'write to', name);
      if (!['EPIPE', 'ECONNRESET', 'EOF'].includes(errorCode(error) ?? '')) lost.abort(reason);
      unread.abort(reason);
    });
  }
}

/** Waits until all that was printed is written, and throws if some of it could not be. */
export async function finishOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await writeTo(stream, '').catch(() => {});
  }
  // A stream tells of an error after the write has returned.
  await new Promise(setImmediate);
  outputLost.throwIfAborted();
}
