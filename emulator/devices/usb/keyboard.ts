import type { KeyboardInput } from '../input-device';
import { defaultState, type UsbWiring } from './device';
import { BootProtocol, HidDevice, type HidOptions, idleHid } from './hid';
import { application, Desktop, Field, input, logical, output, page, Page, usageRange } from './report-items';

const each = (prefix: string, ends: Iterable<string>) => [...ends].map((end) => prefix + end).join(' ');

const [ROLL_OVER, FIRST_KEY, FIRST_MODIFIER, KEYS_A_REPORT] = [0x01, 0x04, 0xe0, 6];

/** Runs of keys with consecutive usages (HID Usage Tables, section 10), by the names of `KeyboardEvent.code`. */
const RUNS: [first: number, names: string][] = [
  [FIRST_KEY, `${each('Key', 'ABCDEFGHIJKLMNOPQRSTUVWXYZ')} ${each('Digit', '1234567890')}`],
  [0x28, 'Enter Escape Backspace Tab Space Minus Equal BracketLeft BracketRight Backslash'],
  [0x33, 'Semicolon Quote Backquote Comma Period Slash CapsLock F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 F11 F12'],
  [0x46, 'PrintScreen ScrollLock Pause Insert Home PageUp Delete End PageDown ArrowRight ArrowLeft ArrowDown ArrowUp'],
  [0x53, 'NumLock NumpadDivide NumpadMultiply NumpadSubtract NumpadAdd NumpadEnter'],
  [0x59, `${each('Numpad', '1234567890')} NumpadDecimal IntlBackslash ContextMenu`],
  [FIRST_MODIFIER, 'ControlLeft ShiftLeft AltLeft MetaLeft ControlRight ShiftRight AltRight MetaRight'],
];

const USAGES: ReadonlyMap<string, number> = new Map(
  RUNS.flatMap(([first, names]) => names.split(' ').map((name, index) => [name, first + index] as const)),
);

/** The boot report (HID 1.11, appendix B.1), so both protocols give the same bytes. */
const items = application(
  Desktop.Keyboard,
  ...[page(Page.Keyboard), usageRange(FIRST_MODIFIER, FIRST_MODIFIER + 7), logical(0, 1), input(8, 1, Field.Absolute)],
  input(1, 8, Field.Padding),
  ...[page(Page.Leds), usageRange(1, 5), output(5, 1, Field.Absolute), output(1, 3, Field.Padding)],
  ...[page(Page.Keyboard), usageRange(0, 0xff), logical(0, 0xff), input(KEYS_A_REPORT, 8, Field.Array)],
);

/** Each press and release is a report of its own, however fast they come. */
export class UsbKeyboard extends HidDevice implements KeyboardInput {
  readonly kind = 'keyboard';
  state = { ...defaultState(), ...idleHid(), held: [] as number[] };

  constructor(options: HidOptions, wiring: UsbWiring) {
    super({ name: 'Keyboard', protocol: BootProtocol.Keyboard, items, maxPacket: 8, milliseconds: 8 }, options, wiring);
  }

  holds(key: string): boolean {
    return this.state.held.some((usage) => usage === USAGES.get(key));
  }

  setKey(key: string, isDown: boolean): void {
    const { state } = this;
    const usage = USAGES.get(key);
    if (usage === undefined || isDown === this.holds(key)) return;
    state.held = isDown ? [...state.held, usage] : state.held.filter((other) => other !== usage);
    this.report(this.stillReport());
  }

  protected override restart(): void {
    super.restart();
    this.state.held = [];
  }

  protected stillReport(): number[] {
    const { held } = this.state;
    const keys = held.filter((usage) => usage < FIRST_MODIFIER);
    const modifiers = held.reduce((bits, usage) => (usage < FIRST_MODIFIER ? bits : bits | (1 << (usage & 7))), 0);
    const keyAt = (_: unknown, at: number) => (keys.length > KEYS_A_REPORT ? ROLL_OVER : (keys.at(at) ?? 0));
    return [modifiers, 0, ...Array.from({ length: KEYS_A_REPORT }, keyAt)];
  }
}
