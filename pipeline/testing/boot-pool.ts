import type { ChildProcess } from 'node:child_process';
import { OsdevError } from '../../messages/osdev-error';
import { startProgram } from '../host/child-process';
import { packageFile } from '../host/package-files';
import { describeEnd } from '../host/programs';
import type { Booted, BootJob } from './boot-test';

/**
 * Processes that boot one test after another. The embedded emulator uses one thread, so this is what lets tests use
 * every processor. There are as many as there have been boots at once.
 */
export class BootPool {
  private readonly idle: ChildProcess[] = [];

  boot(job: BootJob): Promise<Booted> {
    const child = this.idle.pop() ?? start();
    return new Promise((resolve, reject) => {
      const onExit = (status: number | null, signal: NodeJS.Signals | null) =>
        reject(new OsdevError(`The emulator's process ${describeEnd(status, signal)} before the guest ended.`));
      child.once('exit', onExit).once('message', (booted) => {
        this.idle.push(child.off('exit', onExit));
        resolve(booted as Booted);
      });
      child.send(
        job,
        (error) => error && reject(new OsdevError(`Cannot reach the emulator's process: ${error.message}`)),
      );
    });
  }

  close(): void {
    for (const child of this.idle.splice(0)) if (child.connected) child.disconnect();
  }
}

function start(): ChildProcess {
  const script = packageFile('dist', 'plugin', 'boot-process.js');
  const { child, release } = startProgram(process.execPath, [script], {
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  // A process that cannot start fails the job that is sent to it.
  return child.on('error', () => {}).on('exit', release);
}
