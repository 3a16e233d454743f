import { stripVTControlCharacters } from 'node:util';
import { harmless } from '../../../messages/guest-text';

const NEWLINE = 0x0a;
const MAX_LINE = 1000;

/** Turns what a guest writes to port 0xe9 into notices, a line each: standard output is the serial port's alone. */
export class DebugConsole {
  private readonly line: number[] = [];

  constructor(private readonly onNotice: (message: string) => void) {}

  write(byte: number): void {
    if (byte === NEWLINE || this.line.push(byte) === MAX_LINE) this.flush();
  }

  flush(): void {
    const text = harmless(stripVTControlCharacters(Buffer.from(this.line.splice(0)).toString()), '');
    if (text) this.onNotice(`Port 0xe9: ${text}`);
  }
}
