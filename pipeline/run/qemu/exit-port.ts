import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { exitStatusOf } from '../../../emulator';
import { readFrom } from './file-tail';

export function exitPortFiles(folder: string) {
  return { value: join(folder, 'exit'), order: join(folder, 'order') };
}

/**
 * Stands in for isa-debug-exit, which ends QEMU before the screen can be taken, and for the value 0 gives the status of
 * a QEMU that failed. The value's low byte goes to a file instead. The guest then runs on for a moment, so serial and
 * the port also share a log, which shows what was printed before the exit.
 */
export class ExitPort {
  private readonly files;
  private delivered = 0;
  private readonly held: Buffer[] = [];

  constructor(
    folder: string,
    private readonly deliver: (bytes: Buffer) => void,
  ) {
    this.files = exitPortFiles(folder);
  }

  wasWritten(): boolean {
    return Boolean(statSync(this.files.value, { throwIfNoEntry: false })?.size);
  }

  status(): number {
    return exitStatusOf(readFileSync(this.files.value)[0]);
  }

  /** Passes serial output on while it is sure to be from before the exit. */
  receiveSerial(bytes: Buffer): void {
    if (this.wasWritten()) {
      this.held.push(bytes);
    } else {
      this.delivered += bytes.length;
      this.deliver(bytes);
    }
  }

  /** Once QEMU has ended: passes on the rest, up to where the shared log differs from serial. */
  flush(): void {
    const held = Buffer.concat(this.held);
    if (held.length === 0) return;
    // Where the user's arguments set up serial, the log has the port's bytes alone.
    const ofSerial = statSync(this.files.order).size - statSync(this.files.value).size;
    const shared = ofSerial > 0 ? this.logged(held.length, ofSerial > this.delivered + held.length) : held;
    const exitAt = held.findIndex((byte, index) => byte !== shared[index]);
    this.deliver(exitAt < 0 ? held : held.subarray(0, exitAt));
  }

  /** On Windows, QEMU opens the log in text mode, which makes it longer: each LF gets a CR before it. */
  private logged(length: number, isText: boolean): Buffer {
    if (!isText) return readFrom(this.files.order, this.delivered, length);
    const text = readFileSync(this.files.order, 'latin1').replaceAll('\r\n', '\n');
    return Buffer.from(text.slice(this.delivered, this.delivered + length), 'latin1');
  }
}
