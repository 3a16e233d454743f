import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explainFileError } from './file-errors';

const signals = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
const pending = new Set<() => void>();
let isListening = false;
/** Says whether it has taken a SIGINT over. */
let intercept = () => false;

/** A wrapper such as npx passes on a signal that the terminal has sent to us too. */
const echoMilliseconds = 300;
const lastWordsMilliseconds = 8000;

/** Makes sure that `cleanUp` runs once: when the returned function is called, or else when the process ends. */
export function deferCleanup(cleanUp: () => void): () => void {
  const once = () => {
    if (!pending.delete(once)) return;
    // A signal that came while we were busy is heard within two turns, and would be lost without a listener.
    if (pending.size === 0) setImmediate(() => setImmediate(() => listen(pending.size > 0)));
    cleanUp();
  };
  listen(true);
  pending.add(once);
  return once;
}

/** Lends `work` an empty folder that no other run shares. `schedule` may put off its removal. */
export async function withTemporaryFolder<T>(work: (folder: string) => Promise<T>, schedule = atOnce): Promise<T> {
  let folder: string;
  try {
    folder = mkdtempSync(join(tmpdir(), 'osdev-'));
  } catch (error) {
    throw explainFileError(error, 'write in the temporary folder', tmpdir());
  }
  const remove = deferCleanup(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  try {
    return await work(folder);
  } finally {
    schedule(remove);
  }
}

/**
 * Once `work` has said how it can be stopped, Ctrl-C does that, and ends the process only when `work` is over. A second
 * Ctrl-C does not wait.
 */
export async function withInterrupt<T>(work: (onInterruptible: (stop: () => void) => void) => Promise<T>): Promise<T> {
  let heardAt: number | undefined;
  const release = deferCleanup(() => (intercept = () => false));
  const die = () => {
    release();
    interrupt();
  };
  try {
    return await work((stop) => {
      intercept = () => {
        if (heardAt !== undefined) return performance.now() - heardAt < echoMilliseconds;
        heardAt = performance.now();
        setTimeout(die, lastWordsMilliseconds);
        stop();
        return true;
      };
    });
  } finally {
    if (heardAt === undefined) release();
    else await new Promise(die);
  }
}

/** Does what Ctrl-C does, for a terminal that is raw. */
export function interrupt(): void {
  if (!intercept()) process.kill(process.pid, 'SIGINT');
}

export function atOnce(cleanUp: () => void): void {
  cleanUp();
}

/** Waits where nothing may be awaited, as while the process ends. */
export function pause(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

function listen(wanted: boolean): void {
  if (wanted === isListening) return;
  isListening = wanted;
  const verb = wanted ? 'on' : 'off';
  process[verb]('exit', runPending);
  for (const signal of signals) process[verb](signal, dieOf);
}

function runPending(): void {
  for (const cleanUp of [...pending].reverse()) {
    try {
      cleanUp();
    } catch {
      // The process is ending, and the others must still run.
    }
  }
}

/** The signal is raised again, so that a shell sees how we ended, unless the host program handles it. */
function dieOf(signal: NodeJS.Signals): void {
  if (signal === 'SIGINT' && intercept()) return;
  runPending();
  listen(false);
  if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
}
