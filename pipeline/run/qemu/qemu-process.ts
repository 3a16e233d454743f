import type { ChildProcessByStdio } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { startProgram } from '../../host/child-process';
import { errorCode } from '../../host/file-errors';
import { describeEnd } from '../../host/programs';

export interface ProcessEnd {
  status: number | null;
  /** Finishes the sentence "QEMU …". */
  ending: string;
}

export interface QemuProcess {
  /** Settles once it has ended and all its error text is delivered. */
  ended: Promise<ProcessEnd>;
  /** The last of what it wrote on standard error. */
  errorText(): string;
  kill(): void;
}

interface Streams {
  cwd?: string;
  input?: Readable;
  /** An open file for its standard output. */
  output?: number;
  onErrorText(text: string): void;
}

type Child = ChildProcessByStdio<Writable, null, Readable>;

const keptErrorText = 64 * 1024;

/** A wrapper script's own children may hold the pipes open after it has gone. */
const drainMilliseconds = 1000;

/** Starts QEMU so that it cannot outlive us. */
export function startQemu(program: string, args: string[], { cwd, input, output, onErrorText }: Streams): QemuProcess {
  const started = startProgram(program, args, { cwd, stdio: ['pipe', output ?? 'ignore', 'pipe'], isDisposable: true });
  const child = started.child as Child;
  const kill = () => {
    started.end();
    input?.unpipe(child.stdin);
  };

  let errorText = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    errorText = (errorText + text).slice(-keptErrorText);
    onErrorText(text);
  });
  // QEMU may end with input unread.
  child.stdin.on('error', () => {});
  input?.pipe(child.stdin, { end: false });

  const ended = new Promise<ProcessEnd>((resolve) => {
    child.on('error', (error) => resolve({ status: null, ending: `did not start (${errorCode(error)})` }));
    child.on('exit', () => setTimeout(kill, drainMilliseconds).unref());
    child.on('close', (status, signal) => resolve({ status, ending: describeEnd(status, signal) }));
  });
  return { ended, kill, errorText: () => errorText };
}
