import { type HostInput, KEYS, MouseButton, US_LAYOUT } from '../../emulator';
import { OsdevError } from '../../messages/osdev-error';
import { typing } from '../project/tests/keystrokes';
import type { Witness } from '../run/interactive/sitting';
import type { Controls } from '../run/runner';
import { newRow, waitsFor } from './waits';

/** As a table of `steps` has it. */
export type WrittenStep = Partial<
  Record<'wait' | 'wait-screen' | 'send' | 'type' | 'press' | 'screen' | 'click' | 'hold', string> &
    Record<'sleep' | 'scroll', number> &
    Record<'move' | 'move-to', [number, number]>
>;

/** What the user waited for. It is on the screen only where nothing came on serial. */
interface Gap {
  readonly waits: readonly string[];
  readonly screen: ReturnType<Controls['text']>;
  readonly seconds: number;
}

const MOST_STEPS = 5000;
const MOST_UNREAD = 2 ** 16;
/** A shorter pause is no waiting. */
const LEAST_SECONDS = 0.3;
const FURTHEST = 8192;
const MOST_NOTCHES = 100;
const MODIFIERS = /^(Shift|Control|Alt|Meta)(Left|Right)$/;
const SHORT_NAMES: Record<string, string> = {
  ControlLeft: 'Ctrl',
  ShiftLeft: 'Shift',
  AltLeft: 'Alt',
  MetaLeft: 'Meta',
};
const BUTTONS = { left: MouseButton.Left, right: MouseButton.Right, middle: MouseButton.Middle };

/** Turns what passes between the user and one machine into the steps of a script. */
export class Recorder implements Witness {
  private readonly entries: (WrittenStep | Gap)[] = [];
  private readonly decoders = { output: new TextDecoder(), input: new TextDecoder() };
  private readonly modifiers = new Set<string>();
  /** The output that no wait has used, and where in it the answer to the last input begins. */
  private unread = '';
  private answerAt = 0;
  private lastInputAt = 0;
  private readonly startedAt = performance.now();
  private controls: Controls | undefined;

  constructor(private readonly hasTablet: boolean) {}

  onSerial(bytes: Uint8Array): void {
    this.unread += this.decoders.output.decode(bytes, { stream: true }).replaceAll('\r', '');
    if (this.unread.length < 2 * MOST_UNREAD) return;
    this.answerAt = Math.max(0, this.answerAt - (this.unread.length - MOST_UNREAD));
    this.unread = this.unread.slice(-MOST_UNREAD);
  }

  onInput(input: HostInput, controls: Controls | undefined): void {
    this.controls = controls;
    if (this.entries.length > MOST_STEPS) return;
    if (input.kind === 'key') return this.onKey(input.code, input.isDown);
    if (input.kind === 'serial') {
      const text = this.decoders.input.decode(input.bytes, { stream: true });
      return text.match(/[^\r\n]*[\r\n]+|[^\r\n]+/g)?.forEach((send) => this.add({ send }));
    }
    // The pointer crosses the screen on its way to a button.
    if (controls?.hasPointer === false) return;
    if (input.kind === 'buttons') {
      return this.add({ hold: Object.entries(BUTTONS).find(([, bit]) => input.held & bit)?.[0] ?? 'none' });
    }
    const { x, y, wheel, to } = input;
    if (wheel) this.add({ scroll: Math.sign(wheel) });
    else if (this.hasTablet && to) this.add({ 'move-to': [round(to.x, 4), round(to.y, 4)] });
    else if (x || y) this.add({ move: [x, y] });
  }

  /** All so far, and a wait for the last answer. `screenText` is what the screen shows now. */
  async steps(screenText: Gap['screen']): Promise<WrittenStep[]> {
    if (this.entries.length > MOST_STEPS)
      throw new OsdevError(`That would be more than ${MOST_STEPS} steps. Restart the machine, and do less.`);
    const last = { waits: this.nextWaits().texts, screen: screenText, seconds: 0 };
    const steps: WrittenStep[] = [];
    let before = '';
    for (const entry of [...this.entries, last]) {
      if (!('waits' in entry)) {
        steps.push(entry);
        continue;
      }
      const screen = (await entry.screen) ?? '';
      const row = newRow(before, screen);
      before = screen;
      if (entry.waits.length > 0) steps.push(...entry.waits.map((wait) => ({ wait })));
      else if (row) steps.push({ 'wait-screen': row });
      else if (entry.seconds >= LEAST_SECONDS) steps.push({ sleep: round(entry.seconds, 1) });
    }
    return steps;
  }

  private onKey(code: string, isDown: boolean): void {
    if (MODIFIERS.test(code)) return void this.modifiers[isDown ? 'add' : 'delete'](code);
    const scanCode = KEYS.get(code);
    if (!isDown || scanCode === undefined) return;
    const held = [...this.modifiers];
    const layout = held.length === 0 ? US_LAYOUT.plain : US_LAYOUT.shifted;
    const character = held.every((name) => name.startsWith('Shift')) ? layout[scanCode] : '';
    if (code === 'Enter' && held.length === 0) this.add({ type: '\n' });
    else if (isTypedBy(character, code)) this.add({ type: character });
    else
      this.add({
        press: [...held.map((name) => SHORT_NAMES[name] ?? name), code.replace(/^(Key|Digit)/, '')].join('+'),
      });
  }

  private add(step: WrittenStep): void {
    const { entries, controls } = this;
    const now = controls?.seconds ?? (performance.now() - this.startedAt) / 1000;
    const seconds = now - this.lastInputAt;
    const last = entries.at(-1);
    const whole = last && !('waits' in last) && joined(last, step, seconds < LEAST_SECONDS);
    if (whole) entries[entries.length - 1] = whole;
    else {
      const { texts, rest } = this.nextWaits();
      // Within a burst, such as a paste, the output is only an echo that is under way.
      if (!last || seconds >= LEAST_SECONDS || endsLine(last)) {
        entries.push({ waits: texts, screen: controls?.text(), seconds });
        this.unread = rest;
      }
      entries.push(step);
    }
    [this.lastInputAt, this.answerAt] = [now, this.unread.length];
  }

  private nextWaits() {
    return waitsFor(this.unread, this.answerAt, this.entries.length > 0);
  }
}

/** Two keys give a star, and `type` presses only one of them. */
function isTypedBy(character: string, code: string): boolean {
  return /^[ -~]$/.test(character) && typing(character).some((event) => event.code === code);
}

function endsLine(entry: WrittenStep | Gap): boolean {
  return !('waits' in entry) && /[\r\n]$/.test(entry.send ?? entry.type ?? '');
}

/** One step for two, if there is one. */
function joined(first: WrittenStep, second: WrittenStep, isAtOnce: boolean): WrittenStep | undefined {
  if (endsLine(first)) return undefined;
  if (first.send && second.send) return { send: first.send + second.send };
  if (first.type && second.type) return { type: first.type + second.type };
  if (first['move-to'] && second['move-to']) return second;
  if (first.hold && first.hold !== 'none' && second.hold === 'none' && isAtOnce) return { click: first.hold };
  if (first.scroll && second.scroll && first.scroll * second.scroll > 0 && Math.abs(first.scroll) < MOST_NOTCHES)
    return { scroll: first.scroll + second.scroll };
  if (!first.move || !second.move) return undefined;
  const move: [number, number] = [first.move[0] + second.move[0], first.move[1] + second.move[1]];
  return move.every((part) => Math.abs(part) <= FURTHEST) ? { move } : undefined;
}

function round(value: number, digits: number): number {
  return Number(value.toFixed(digits));
}
