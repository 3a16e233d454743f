import { spawn, type ChildProcessByStdio } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { deferCleanup } from '../../cleanup';
import { errorCode } from '../../file-errors';
import { describeEnd } from '../../programs';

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
  // In a group of its own, so that it is ended together with any wrapper script, and only by us.
  const ownGroup = process.platform !== 'win32';
  const child = spawn(program, args, { cwd, detached: ownGroup, stdio: ['pipe', output ?? 'ignore', 'pipe'] }) as Child;
  const guard = ownGroup && child.pid ? startGuard(child.pid) : undefined;
  const kill = deferCleanup(() => {
    if (ownGroup && child.pid) killGroup(child.pid);
    else child.kill('SIGKILL');
    guard?.kill('SIGKILL');
    input?.unpipe(child.stdin);
  });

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

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // The group has already ended.
  }
}

/**
 * No handler of ours runs after SIGKILL, but the pipe to this process then closes, and it ends QEMU. On Windows, Node's
 * children die with it anyway.
 */
function startGuard(leader: number) {
  const script = 'read -r line; kill -s KILL -- "-$1"';
  const guard = spawn('/bin/sh', ['-c', script, 'osdev-guard', String(leader)], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  return guard.on('error', () => {});
}
