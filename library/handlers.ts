import { OsdevError } from '../messages/osdev-error';
import { SerialLog } from '../pipeline/run/serial-log';
import { TextWatch } from '../pipeline/run/text-watch';

/** What a handler may do to the running machine. */
export interface Guest {
  /** Sends bytes, or text as UTF-8, to the serial port. */
  send(input: string | Uint8Array): void;
  /** Sends an Ethernet frame, without its CRC, to the network card. */
  sendFrame(frame: Uint8Array): void;
  /** Ends the run as passed, with the outcome `matched`. */
  stop(): void;
  /** Ends the run as failed, with the outcome `panic`. */
  fail(reason: string): void;
}

export interface Handler {
  /** Hears the serial port, in pieces of any size. */
  onOutput?(bytes: Uint8Array, guest: Guest): void;
  /** Hears each Ethernet frame that the guest sends, without its CRC. */
  onFrame?(frame: Uint8Array, guest: Guest): void;
}

export interface Capture extends Handler {
  /** What it has heard so far, as UTF-8. */
  readonly text: string;
}

const ours = new WeakSet<Handler>();

/** Whether a handler is known to answer at once or never. */
export function isPrompt(handler: Handler): boolean {
  return ours.has(handler);
}

function prompt<T extends Handler>(handler: T): T {
  ours.add(handler);
  return handler;
}

export function capture(): Capture {
  return tee({ write() {} });
}

/** Captures the output, and passes it on. */
export function tee(stream: { write(bytes: Uint8Array): unknown } = process.stdout): Capture {
  const log = new SerialLog();
  return prompt({
    onOutput(bytes: Uint8Array) {
      log.append(bytes);
      stream.write(Buffer.from(bytes));
    },
    get text() {
      return log.bytes().toString();
    },
  });
}

/** Sends a pattern's answer each time the pattern appears, even if it arrives in pieces. */
export function patternResponder(answers: Readonly<Record<string, string | Uint8Array>>): Handler {
  if (Object.hasOwn(answers, '')) throw new OsdevError('A pattern must not be empty.');
  const rules = Object.entries(answers).map(([pattern, answer]) => ({
    pattern,
    answer,
    watch: new TextWatch(pattern),
  }));
  return prompt<Handler>({
    onOutput(bytes, guest) {
      // A byte at a time, so that the answers go out in the order of their patterns.
      for (let index = 0; index < bytes.length; index++) {
        for (const rule of rules) {
          if (rule.watch.find(bytes.subarray(index, index + 1)) === undefined) continue;
          rule.watch = new TextWatch(rule.pattern);
          guest.send(rule.answer);
        }
      }
    },
  });
}
