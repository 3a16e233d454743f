import type { Channel } from './channel';

/** What takes a character device's input: a serial port or a monitor. */
export interface Reader {
  receive(bytes: Uint8Array): void;
  /** Somebody has come, or has switched to it. */
  greet?(): void;
}

const [CONTROL_A, NEWLINE] = [0x01, 0x0a];
const HELP = `
Ctrl+A H       print this help
Ctrl+A X       end the run
Ctrl+A C       switch between the serial port and the monitor
Ctrl+A Ctrl+A  send Ctrl+A
`;

/** The machine's end of a character device, which several may share. */
export class Outlet {
  private readonly readers: Reader[] = [];
  private readonly pending: number[] = [];
  private focus = 0;
  private isEscaped = false;

  /** With `quit` it is multiplexed: Ctrl+A is its escape key. */
  constructor(
    readonly channel: Channel,
    private readonly quit: (() => void) | undefined,
  ) {}

  add(reader: Reader): void {
    this.readers.push(reader);
  }

  /** Whether what comes next would go to `reader`. */
  feeds(reader: Reader): boolean {
    return this.channel.isOpen && this.readers[this.focus] === reader;
  }

  start(): void {
    this.channel.listen(
      (bytes) => this.receive(bytes),
      () => this.readers.at(this.focus)?.greet?.(),
    );
  }

  /** A byte of the guest's. It is passed on at the end of its line, or by `flush`. */
  put(byte: number): void {
    this.pending.push(byte);
    if (byte === NEWLINE) this.flush();
  }

  flush(): void {
    if (this.pending.length > 0) this.channel.write(Uint8Array.from(this.pending.splice(0)));
  }

  write(bytes: Uint8Array): void {
    this.flush();
    this.channel.write(bytes);
  }

  print(text: string): void {
    this.write(Buffer.from(text.replaceAll('\n', '\r\n')));
  }

  private receive(bytes: Uint8Array): void {
    const pass = (part: Uint8Array) => part.length > 0 && this.readers.at(this.focus)?.receive(part);
    let start = 0;
    for (let at = 0; this.quit && at < bytes.length; at++) {
      const [byte, wasEscaped] = [bytes[at], this.isEscaped];
      this.isEscaped = byte === CONTROL_A && !wasEscaped;
      if (wasEscaped === (byte === CONTROL_A)) continue;
      pass(bytes.subarray(start, at));
      start = at + 1;
      if (wasEscaped) this.obey(String.fromCharCode(byte).toLowerCase());
    }
    pass(bytes.subarray(start));
  }

  private obey(key: string): void {
    if (key === 'x') this.quit?.();
    else if (key === 'h' || key === '?') this.print(HELP);
    else if (key === 'c' && this.readers.length > 1) {
      this.focus = (this.focus + 1) % this.readers.length;
      this.print('\n');
      this.readers[this.focus].greet?.();
    }
  }
}
