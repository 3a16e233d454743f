import { PassThrough } from 'node:stream';
import { OsdevError } from '../messages/osdev-error';
import type { Ending } from '../pipeline/verdict/report';
import type { Guest, Handler } from './handlers';

/** The most that the card can receive, less the CRC. */
const MAX_FRAME_SIZE = 16379;

/** Joins the handlers to one run. */
export class Conversation {
  readonly input = new PassThrough();
  /** Sends a frame, if the machine has a network card. */
  link?: (frame: Uint8Array) => void;
  private ending?: Ending;
  private thrown?: { error: unknown };
  private readonly guest: Guest = {
    send: (input) => void this.input.write(Buffer.from(input)),
    sendFrame: (frame) => this.sendFrame(frame),
    stop: () => void (this.ending ??= { outcome: 'matched', message: 'A handler stopped the machine.' }),
    fail: (reason) => void (this.ending ??= { outcome: 'panic', message: reason }),
  };

  constructor(private readonly handlers: readonly Handler[]) {}

  listen(bytes: Uint8Array): Ending | undefined {
    return this.tell((handler) => handler.onOutput?.(bytes, this.guest));
  }

  listenToFrame(frame: Uint8Array): Ending | undefined {
    return this.tell((handler) => handler.onFrame?.(frame, this.guest));
  }

  rethrow(): void {
    if (this.thrown) throw this.thrown.error;
  }

  /** A handler that throws stops the machine, and its error waits for `rethrow`. */
  private tell(call: (handler: Handler) => void): Ending | undefined {
    try {
      for (const handler of this.handlers) call(handler);
    } catch (error) {
      this.thrown = { error };
      return { outcome: 'error' };
    }
    return this.ending;
  }

  private sendFrame(frame: Uint8Array): void {
    if (!this.link) throw new OsdevError('The machine has no network card to send to. Set runner.nic to "rtl8169".');
    if (frame.length > MAX_FRAME_SIZE) {
      throw new OsdevError(`A frame can have at most ${MAX_FRAME_SIZE} bytes, not ${frame.length}.`);
    }
    this.link(frame);
  }
}
