import type { Readable } from 'node:stream';

/**
 * For a guest that can only be moved on by input: waits for some, and says whether it came. None will once the stream
 * has ended or the run is stopped, or when the process has nothing left to do that could send any.
 */
export function lateInput(input: Readable, signal: AbortSignal): Promise<boolean> {
  if (!input.readable || signal.aborted) return Promise.resolve(false);
  return new Promise((resolve) => {
    const settle = (hasCome: boolean) => () => {
      input.off('data', come).off('end', giveUp).off('close', giveUp);
      process.off('beforeExit', giveUp);
      signal.removeEventListener('abort', giveUp);
      resolve(hasCome);
    };
    const [come, giveUp] = [settle(true), settle(false)];
    input.on('data', come).on('end', giveUp).on('close', giveUp);
    process.on('beforeExit', giveUp);
    signal.addEventListener('abort', giveUp);
  });
}
