import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readFrom } from './file-tail';

export const exitPort = 0xf4;

export function exitPortFiles(folder: string) {
  return { bytes: [0, 1, 2, 3].map((index) => join(folder, `exit${index}`)), order: join(folder, 'order') };
}

/**
 * Stands in for isa-debug-exit, which ends QEMU before the screen can be taken, cuts the status to 8 bits, and for
 * the value 0 gives the status of a QEMU that failed. Each byte of the port goes to a file instead. The guest then runs
 * on for a moment, so serial and the port's first byte also share a log, which shows what was printed before the exit.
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
    return Boolean(statSync(this.files.bytes[0], { throwIfNoEntry: false })?.size);
  }

  status(): number {
    const firstByte = (file: string) => (existsSync(file) ? (readFileSync(file)[0] ?? 0) : 0);
    return Buffer.from(this.files.bytes.map(firstByte)).readUInt32LE() * 2 + 1;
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
    const hasSerial = statSync(this.files.order).size > statSync(this.files.bytes[0]).size;
    const shared = hasSerial ? readFrom(this.files.order, this.delivered, held.length) : held;
    const exitAt = held.findIndex((byte, index) => byte !== shared[index]);
    this.deliver(exitAt < 0 ? held : held.subarray(0, exitAt));
  }
}
