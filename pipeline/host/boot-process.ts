import type { ChildProcess } from 'node:child_process';
import { startProgram } from './child-process';
import { packageFile } from './package-files';

/** A process that boots what it is sent. The embedded emulator uses one thread, so this is what lets it use every processor. */
export function startBootProcess(): ChildProcess {
  const script = packageFile('dist', 'plugin', 'boot-process.js');
  const { child, release } = startProgram(process.execPath, [script], {
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  // A process that cannot start fails the job that is sent to it.
  return child.on('error', () => {}).on('exit', release);
}
