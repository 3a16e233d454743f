import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, closeSync, openSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Command } from '../../generators/tutorial/tutorial';
import { checkout, osdevScript } from '../support/command';
import { freePort } from '../support/ports';
import { buildStd } from '../support/rust';
import { scratch } from '../support/scratch';

const gdbPrompt = '(gdb) ';
const usualPort = '1234';

const usualPrograms = {
  npx: '[ "$1" = -c ] && exec sh "$@"\nexec "$@"',
  nx: `exec "${process.execPath}" "${join(checkout, 'dist', 'tools', 'nx.js')}" "$@"`,
  osdev: `exec "${process.execPath}" "${osdevScript}" "$@"`,
};

/**
 * Returns a function that starts a tutorial's command in `cwd`, as a reader's shell would.
 * `otherPrograms` are shell scripts by name, which take the place of the usual ones.
 */
export async function openTerminal(
  cwd: string,
  environment: NodeJS.ProcessEnv,
  otherPrograms: Record<string, string> = {},
) {
  const programs = { ...usualPrograms, ...otherPrograms };
  const folder = scratch(
    Object.fromEntries(Object.entries(programs).map(([name, sh]) => [name, `#!/bin/sh\n${sh}\n`])),
  );
  for (const name of Object.keys(programs)) chmodSync(join(folder, name), 0o755);
  const PATH = [folder, environment.PATH ?? process.env.PATH].join(delimiter);
  const port = await freePort();

  return (step: Command) => {
    // One file for both streams keeps them in order.
    const log = join(folder, `${step.line}.log`);
    const output = openSync(log, 'w');
    const forCargo = /\bcargo /.test(step.command) ? buildStd : {};
    const child = spawn('sh', ['-c', commandLine(step, port)], {
      cwd,
      env: { ...process.env, ...environment, ...forCargo, PATH, NO_COLOR: '1' },
      stdio: ['pipe', output, output],
      detached: true,
    });
    closeSync(output);
    child.stdin!.on('error', () => {}).end(step.input);
    const ended = once(child, 'exit').then(([status]) => status as number | null);
    const isRunning = () => child.exitCode === null && child.signalCode === null;
    onTestFinished(async () => {
      if (isRunning()) process.kill(-child.pid!, 'SIGKILL');
      await ended;
    });
    return { ended, isRunning, output: () => readFileSync(log, 'utf8').replaceAll(`:${port}`, `:${usualPort}`) };
  };
}

/** Replays run side by side, so each has its own port for GDB. */
function commandLine({ command, output }: Command, port: number): string {
  const typed = output.filter((line) => line.startsWith(gdbPrompt));
  const session = typed.flatMap((line) => [`echo ${line}\\n`, line.slice(gdbPrompt.length)]);
  const script = session.map((line) => ` -ex '${line.replaceAll("'", "'\\''")}'`).join('');
  return (typed.length > 0 ? `${command} -nx -iex 'set confirm off' -iex 'set width 0'${script}` : command)
    .replace(/nx run \S+:debug\S*/, `$& --gdb=${usualPort}`)
    .replace(new RegExp(`(?<=:|--gdb[ =])${usualPort}\\b`, 'g'), String(port));
}
