import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { startOsdev } from './command';
import { freePort } from './ports';
import { follow } from './session';

/** Starts the command, and returns when it waits. With `start` among the flags it is that, and gets three keys. */
export async function serve(kernel: string, ...flags: string[]) {
  const port = await freePort();
  const command = flags.includes('start') ? 'start' : 'run';
  const args = [command, kernel, '--gdb', `${port}`, ...flags.filter((flag) => flag !== command)];
  const child = startOsdev(args);
  const { sees } = follow(child);
  child.stdin.end('abc');
  const output = { serial: '', verdict: '' };
  child.stdout.on('data', (bytes) => (output.serial += bytes));
  child.stderr.on('data', (bytes) => (output.verdict += bytes));
  const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
  await sees(/Waiting for GDB/);
  return { port, ended, sees };
}

export async function debug(kernel: string, commands: string[], ...flags: string[]) {
  const { port, ended } = await serve(kernel, ...flags);
  const script = [`target remote 127.0.0.1:${port}`, ...commands].flatMap((command) => ['-ex', command]);
  const { stdout, stderr } = await promisify(execFile)('gdb', ['-nx', '-batch', kernel, ...script]);
  return { said: stdout, complaints: stderr, ...(await ended) };
}
