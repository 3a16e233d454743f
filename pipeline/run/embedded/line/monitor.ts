import type { MonitorCommands } from '../../../../emulator/inspect/monitor/commands';
import { answer } from '../../../../emulator/inspect/monitor/dispatch';
import type { Reader } from './outlet';

const PROMPT = '(qemu) ';
// eslint-disable-next-line no-control-regex -- A key is an escape sequence, or one character.
const KEYS = /\x1b[[O][\d;]*.|[^]/gu;
const MAX_LINE = 4096;
const [UP, DOWN, CLEAR_LINE] = ['\x1b[A', '\x1b[B', '\r\x1b[K'];
const CONTROL_U = '\x15';

/** QEMU's human monitor: a prompt with a history, at which commands run one after the other. */
export class Monitor implements Reader {
  private line = '';
  private readonly history: string[] = [];
  private recalled = 0;
  private lastKey = '';
  private hasGreeted = false;
  private unread = 0;
  private work = Promise.resolve();

  constructor(
    private readonly commands: MonitorCommands,
    private readonly print: (text: string) => void,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  get isBusy(): boolean {
    return this.unread > 0;
  }

  greet(): void {
    if (!this.hasGreeted) this.print("osdev monitor - type 'help' for more information\n");
    this.hasGreeted = true;
    this.print(PROMPT + this.line);
  }

  receive(bytes: Uint8Array): void {
    const keys = Buffer.from(bytes).toString().match(KEYS) ?? [];
    this.unread++;
    this.work = this.work
      .then(async () => {
        for (const key of keys) await this.press(key);
      })
      .catch(this.onFailure)
      .finally(() => this.unread--);
  }

  private async press(key: string): Promise<void> {
    const endsLine = key === '\r' || (key === '\n' && this.lastKey !== '\r');
    this.lastKey = key;
    if (endsLine) return this.enter();
    if (key === '\x7f' || key === '\b') return this.show(this.line.slice(0, -1));
    if (key === CONTROL_U) return this.show('');
    if (key === UP || key === DOWN) {
      this.recalled = Math.max(0, Math.min(this.history.length, this.recalled + (key === UP ? 1 : -1)));
      return this.show(this.history[this.history.length - this.recalled] ?? '');
    }
    if (key < ' ' || this.line.length >= MAX_LINE) return;
    this.line += key;
    this.print(key);
  }

  private show(line: string): void {
    this.line = line;
    this.print(CLEAR_LINE + PROMPT + line);
  }

  private async enter(): Promise<void> {
    const line = this.line.trim();
    [this.line, this.recalled] = ['', 0];
    this.print('\n');
    if (line) {
      this.history.push(line);
      const lines = await answer(this.commands, line);
      this.print(lines.map((one) => `${one}\n`).join(''));
    }
    this.print(PROMPT);
  }
}
