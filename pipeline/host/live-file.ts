import { appendFileSync, closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Writable } from 'node:stream';
import { followBacklog } from './backlog';
import { destinationOf, release, writeTo } from './destination';
import { explainFileError } from './file-errors';

/** An output that grows in place, so that it can be followed as the machine runs and is whole however the run ends. */
export class LiveFile {
  private readonly failure = new AbortController();
  /** Aborts, with the reason, when a write has failed. */
  readonly failed = this.failure.signal;
  private readonly sink: number | Writable;
  private readonly unfollow?: () => void;
  private lastWrite?: Promise<void>;

  constructor(
    private readonly path: string,
    { appends = false } = {},
  ) {
    try {
      const destination = destinationOf(path);
      if (destination.open) {
        this.unfollow = followBacklog((this.sink = destination.open()));
      } else {
        mkdirSync(dirname(destination.path), { recursive: true });
        this.sink = openSync(destination.path, appends ? 'a' : 'w');
      }
    } catch (error) {
      throw explainFileError(error, 'write', path);
    }
  }

  append(bytes: string | Uint8Array): void {
    const fail = (error: unknown) => this.failure.abort(explainFileError(error, 'write', this.path));
    if (this.failed.aborted) return;
    try {
      if (typeof this.sink === 'number') appendFileSync(this.sink, bytes);
      else this.lastWrite = writeTo(this.sink, bytes).catch(fail);
    } catch (error) {
      fail(error);
    }
  }

  /** Throws if anything could not be written. */
  async close(): Promise<void> {
    await this.lastWrite;
    this.unfollow?.();
    if (typeof this.sink === 'number') closeSync(this.sink);
    else release(this.sink);
    this.failed.throwIfAborted();
  }
}
