import { setTimeout as sleep } from 'node:timers/promises';
import type { HostInput } from '../../../emulator';

/** As in a script. A driver's queue is short, and loses what comes all at once. */
const betweenEvents = 2;
const betweenTries = 20;

/** Presses the keys of a long text one after another. */
export class Typist {
  private done = Promise.resolve();

  constructor(
    private readonly send: (input: HostInput) => void,
    private readonly isReady: () => boolean,
    private readonly end: AbortSignal,
  ) {}

  /** Settles when these, and all before them, have been sent. */
  type(events: readonly HostInput[]): Promise<void> {
    return (this.done = this.done.then(async () => {
      for (const event of events) {
        while (!this.isReady() && !this.end.aborted) await sleep(betweenTries);
        if (this.end.aborted) return;
        this.send(event);
        await sleep(betweenEvents);
      }
    }));
  }
}
