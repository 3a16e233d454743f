import { mkdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { deferCleanup } from '../cleanup';
import { errorCode, explainFileError } from '../file-errors';

const heartbeatMilliseconds = 1000;
const staleMilliseconds = 10_000;
const pollMilliseconds = 100;

/**
 * Lets one run at a time do `work`. The holder keeps touching the lock file, so that of a killed run is soon taken over.
 * Two runs may both take it over, so this saves work but must not be what keeps the data whole.
 */
export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  while (!tryLock(path)) {
    const touched = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - touched) > staleMilliseconds) rmSync(path, { force: true });
    else await sleep(pollMilliseconds);
  }
  const heartbeat = setInterval(() => touch(path), heartbeatMilliseconds);
  const release = deferCleanup(() => rmSync(path, { force: true }));
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
    release();
  }
}

function tryLock(path: string): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    throw explainFileError(error, 'make the cache folder', dirname(path));
  }
  try {
    writeFileSync(path, '', { flag: 'wx' });
    return true;
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return false;
    throw explainFileError(error, 'write', path);
  }
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date());
  } catch {
    // Another run took the lock over while this one was suspended, and has finished.
  }
}
