import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { PassThrough, type Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { deferCleanup, interrupt } from '../../host/cleanup';

const controlC = 3;

export interface TerminalKeyboard {
  input: Readable;
  close(): void;
}

/** Standard input for the guest. A terminal is raw until `close` or the process's end. With `signals`, Ctrl-C still ends it. */
export function openKeyboard({ signals = true } = {}): TerminalKeyboard | undefined {
  const isTerminal = isatty(0);
  // Touching the terminal from the background would stop us with SIGTTOU or SIGTTIN.
  if (isTerminal && !isInForeground()) return undefined;

  const { stdin } = process;
  const input = new PassThrough();
  const close = deferCleanup(() => {
    if (isTerminal) stdin.setRawMode(false);
    stdin.destroy();
  });
  stdin.on('error', () => {});
  if (isTerminal) {
    stdin.setRawMode(true);
    stdin.on('data', (keys: Buffer) => {
      if (!signals || !keys.includes(controlC)) return void input.write(keys);
      close();
      interrupt();
    });
  } else {
    stdin.pipe(input);
  }
  return { input, close };
}

/** Node has no tcgetpgrp. */
function isInForeground(): boolean {
  if (process.platform === 'win32') return true;
  if (process.platform !== 'linux') {
    return Boolean(spawnSync('ps', ['-o', 'stat=', '-p', String(process.pid)]).stdout?.includes('+'));
  }
  // proc(5): after the name come the state, the parent, the group, the session, the terminal and its foreground group.
  const status = readFileSync('/proc/self/stat', 'utf8');
  const [, , group, , , foregroundGroup] = status.slice(status.lastIndexOf(')') + 2).split(' ');
  return group === foregroundGroup;
}
