import type { ChildProcess } from 'node:child_process';
import { OsdevError } from '../../messages/osdev-error';
import { startBootProcess } from '../host/boot-process';
import { describeEnd } from '../host/programs';
import type { Booted, BootJob } from './boot-test';

/** Processes that boot one test after another. There are as many as there have been boots at once. */
export class BootPool {
  private readonly idle: ChildProcess[] = [];

  boot(job: BootJob): Promise<Booted> {
    const child = this.idle.pop() ?? startBootProcess();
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
