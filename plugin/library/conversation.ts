import { PassThrough } from 'node:stream';
import type { Ending } from '../../pipeline/runners/report';
import type { Guest, Handler } from './handlers';

/** Joins the handlers to one run. */
export class Conversation {
  readonly input = new PassThrough();
  private ending?: Ending;
  private thrown?: { error: unknown };
  private readonly guest: Guest = {
    send: (input) => void this.input.write(Buffer.from(input)),
    stop: () => void (this.ending ??= { outcome: 'matched', message: 'A handler stopped the machine.' }),
    fail: (reason) => void (this.ending ??= { outcome: 'panic', message: reason }),
  };

  constructor(private readonly handlers: readonly Handler[]) {}

  /** A handler that throws stops the machine, and its error waits for `rethrow`. */
  listen(bytes: Uint8Array): Ending | undefined {
    try {
      for (const handler of this.handlers) handler.onOutput(bytes, this.guest);
    } catch (error) {
      this.thrown = { error };
      return { outcome: 'error' };
    }
    return this.ending;
  }

  rethrow(): void {
    if (this.thrown) throw this.thrown.error;
  }
}
