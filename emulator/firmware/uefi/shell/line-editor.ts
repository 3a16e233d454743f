import type { Console } from '../console';
import type { Core } from '../core/core';
import { call, type Routine } from '../core/gate';
import { POINTER_SIZE } from '../core/guest-memory';
import { decodeStatus } from '../core/status';
import { Scan } from '../protocols/keys';
import { inputKey } from '../protocols/text-input';

const MAX_LENGTH = 4096;
const MAX_HISTORY = 100;

/** Reads lines from the console, with Backspace, Escape, and the earlier lines on Up and Down. */
export class LineEditor {
  private history: string[] = [];
  private readonly key: number;
  private previous = '';

  constructor(
    private readonly core: Core,
    private readonly console: Console,
  ) {
    this.key = core.allocator.pool(inputKey.size);
  }

  *readLine(): Routine<string> {
    const { output } = this.console;
    let [line, age] = ['', 0];
    for (;;) {
      const { scanCode, character } = yield* this.readKey();
      if (character === '\r') break;
      let next = line;
      if (scanCode === Scan.Up || scanCode === Scan.Down) {
        age = Math.max(0, Math.min(this.history.length, age + (scanCode === Scan.Up ? 1 : -1)));
        next = this.history[age - 1] ?? '';
      } else if (scanCode === Scan.Escape) next = '';
      else if (character === '\b') next = line.slice(0, -1);
      else if (character >= ' ' && line.length < MAX_LENGTH) next += character;
      let kept = 0;
      while (kept < line.length && line[kept] === next[kept]) kept++;
      output.print('\b \b'.repeat(line.length - kept) + next.slice(kept));
      line = next;
    }
    output.print('\r\n');
    if (line) this.history = [line, ...this.history].slice(0, MAX_HISTORY);
    return line;
  }

  /** CR, LF and CR LF are each one Enter, since the keys may come from a file. */
  *readKey(): Routine<{ scanCode: number; character: string }> {
    const { memory, environment } = this.core;
    const { conIn } = this.console;
    for (;;) {
      while (decodeStatus(yield call(memory.word(conIn + POINTER_SIZE), conIn, this.key)) < 0)
        yield* environment.rest();
      const { scanCode, unicodeChar } = memory.get(inputKey, this.key);
      const [before, character] = [this.previous, String.fromCharCode(unicodeChar)];
      this.previous = character;
      if (before + character !== '\r\n') return { scanCode, character: character === '\n' ? '\r' : character };
    }
  }
}
