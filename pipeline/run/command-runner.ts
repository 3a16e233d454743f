import type { ChildProcessByStdio } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';
import { OsdevError } from '../../messages/osdev-error';
import { startProgram } from '../host/child-process';
import { describeEnd, findProgram } from '../host/programs';
import type { RunEnd, Runner } from './runner';

/** Stands for the image's path in a command, as it does for bootimage. */
export const imagePlaceholder = '{}';

/** The user's own program. Its standard streams are taken for the serial port, and its status for the guest's. */
export function commandRunner([name, ...args]: readonly string[], cwd: string): Runner {
  return {
    name: 'command',
    run({ medium, signal, input, onSerial, backlog }) {
      const program = findProgram(name, { cwd });
      if (!program) throw new OsdevError(`The run command starts with "${name}", but there is no such program.`);
      const words = args.map((word) => word.replaceAll(imagePlaceholder, () => medium.path));
      const started = startProgram(program, words, { cwd, stdio: ['pipe', 'pipe', 'inherit'] });
      const child = started.child as ChildProcessByStdio<Writable, Readable, null>;
      const kill = () => {
        started.end();
        // A server that the program started may still hold the pipe.
        child.stdout.destroy();
      };
      signal.addEventListener('abort', kill);
      child.stdout.on('data', (bytes: Buffer) => {
        onSerial(bytes);
        const caughtUp = backlog?.()?.then(() => child.stdout.resume());
        if (caughtUp) child.stdout.pause();
      });
      child.stdin.on('error', () => {});
      if (input) input.pipe(child.stdin);
      else child.stdin.end();

      return new Promise<RunEnd>((done) => {
        child.on('error', (error) => done({ outcome: 'error', message: `Cannot start ${name}: ${error.message}.` }));
        child.on('close', (status, killer) => {
          if (signal.aborted) done({ outcome: 'stopped' });
          else if (status === null) done({ outcome: 'error', message: `${name} ${describeEnd(status, killer)}.` });
          else done(status === 0 ? { outcome: 'poweroff' } : { outcome: 'exit', exitStatus: status });
        });
      }).finally(kill);
    },
  };
}
