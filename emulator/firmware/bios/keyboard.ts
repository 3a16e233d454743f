import { Contact } from '../../x86/contacts';
import { PS2, Ps2Status } from '../../devices/ps2/controller';
import { BREAK, EXTENDED, US_LAYOUT } from '../../devices/ps2/keys';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';
import { DATA_AREA } from './data-area';

enum Shift {
  Right = 0x01,
  Left = 0x02,
  Control = 0x04,
  Alt = 0x08,
  ScrollLock = 0x10,
  NumLock = 0x20,
  CapsLock = 0x40,
}

const HELD: Partial<Record<number, Shift>> = {
  0x36: Shift.Right,
  0x2a: Shift.Left,
  0x1d: Shift.Control,
  0x38: Shift.Alt,
};
const TOGGLED: Partial<Record<number, Shift>> = { 0x46: Shift.ScrollLock, 0x45: Shift.NumLock, 0x3a: Shift.CapsLock };
const [ENTER, SLASH, F1, F10, KEYPAD, F11, F12] = [0x1c, 0x35, 0x3b, 0x44, 0x47, 0x57, 0x58];
const KEYPAD_CHARACTERS = '789-456+1230.';
const [AFTER_PREFIX, ENHANCED_KEYBOARD] = [0x02, 0x10];
const BUFFER = { start: 0x1e, end: 0x3e };

/** Turns scan codes into keystrokes, a scan code above a character, in the ring buffer of the BIOS data area. */
export class KeyboardBuffer {
  constructor(private readonly bios: Bios) {
    const { start, end } = BUFFER;
    Object.assign(bios.data, { keyBufferStart: start, keyBufferEnd: end, keyHead: start, keyTail: start });
    bios.data.keyboardMode = ENHANCED_KEYBOARD;
  }

  /** IRQ 1. */
  takeScanCode(): void {
    const { data, pc } = this.bios;
    if ((pc.ports.read(PS2.command, 1) & (Ps2Status.OutputFull | Ps2Status.FromMouse)) !== Ps2Status.OutputFull) return;
    const byte = pc.ports.read(PS2.data, 1);
    const [code, isDown, isExtended] = [byte & ~BREAK, !(byte & BREAK), (data.keyboardMode & AFTER_PREFIX) !== 0];
    const [held, toggled] = [HELD[code], TOGGLED[code]];
    data.keyboardMode = ENHANCED_KEYBOARD | (byte === EXTENDED ? AFTER_PREFIX : 0);
    if (held) data.shiftFlags = isDown ? data.shiftFlags | held : data.shiftFlags & ~held;
    else if (isDown && toggled) data.shiftFlags ^= toggled;
    else if (isDown && code <= F12) this.add(keystroke(code, isExtended, data.shiftFlags));
  }

  /** INT 16h. */
  services(): BiosServices {
    const { data } = this.bios;
    const read = (convert: (key: number) => number) => (call: Call) => {
      this.hearSerial();
      if (this.next === undefined) return 'after-interrupt';
      call.ax = convert(this.next);
      data.keyHead = this.after(data.keyHead);
      return undefined;
    };
    const peek = (convert: (key: number) => number) => (call: Call) => {
      call.cpu.contacts.note(Contact.Keyboard);
      this.hearSerial();
      call.zero = this.next === undefined;
      if (this.next !== undefined) call.ax = convert(this.next);
    };
    const ENHANCED_FUNCTIONS = 0x20;
    return {
      '00': read(asOnOldKeyboard),
      '01': peek(asOnOldKeyboard),
      '02': (call) => void (call.al = data.shiftFlags),
      // Keys do not repeat, so the rate has nothing to act on.
      '03'() {},
      '05': (call) => void (call.al = this.add(call.cx) ? 0 : 1),
      '09': (call) => void (call.al = ENHANCED_FUNCTIONS),
      '10': read((key) => key),
      '11': peek((key) => key),
      '12': (call) =>
        void ([call.al, call.ah] = [data.shiftFlags, (data.shiftFlags & (Shift.Control | Shift.Alt)) >> 2]),
    };
  }

  private get next(): number | undefined {
    const { data, pc } = this.bios;
    return data.keyHead === data.keyTail ? undefined : pc.memory.readNumber(DATA_AREA + data.keyHead, 2);
  }

  private hearSerial(): void {
    const key = this.next === undefined ? this.bios.serialConsole?.takeKeystroke() : undefined;
    if (key !== undefined) this.add(key);
  }

  private add(key: number): boolean {
    const { data, pc } = this.bios;
    if (this.after(data.keyTail) === data.keyHead) return false;
    pc.memory.writeNumber(DATA_AREA + data.keyTail, 2, key);
    data.keyTail = this.after(data.keyTail);
    return true;
  }

  private after(offset: number): number {
    const { data } = this.bios;
    return offset + 2 >= data.keyBufferEnd ? data.keyBufferStart : offset + 2;
  }
}

function keystroke(code: number, isExtended: boolean, flags: number): number {
  const stroke = (scan: number, character = '\0') => (scan << 8) | character.charCodeAt(0);
  const isShifted = (flags & (Shift.Left | Shift.Right)) !== 0;
  const modifier = flags & Shift.Alt ? 3 : flags & Shift.Control ? 2 : Number(isShifted);
  if (isExtended)
    return code === ENTER || code === SLASH ? stroke(EXTENDED, US_LAYOUT.plain[code]) : stroke(code) | EXTENDED;
  if (code >= F11) return stroke(0x85 + code - F11 + 2 * modifier);
  if (code >= F1 && code <= F10) return stroke([F1, 0x54, 0x5e, 0x68][modifier] + code - F1);
  if (code >= KEYPAD) {
    const character = KEYPAD_CHARACTERS[code - KEYPAD];
    return stroke(
      code,
      '+-'.includes(character) || isShifted !== Boolean(flags & Shift.NumLock) ? character : undefined,
    );
  }
  const plain = US_LAYOUT.plain[code];
  if (flags & Shift.Alt) return stroke(code);
  if (flags & Shift.Control) return stroke(code) | (/[a-z[\]\\]/.test(plain) ? plain.charCodeAt(0) & 0x1f : 0);
  const capitalized = /[a-z]/.test(plain) && (flags & Shift.CapsLock) !== 0;
  return stroke(code, isShifted !== capitalized ? US_LAYOUT.shifted[code] : plain);
}

/** The keys that the enhanced keyboard added look like their twins. */
function asOnOldKeyboard(key: number): number {
  const [scan, character] = [key >> 8, key & 0xff];
  if (scan === EXTENDED) return (US_LAYOUT.plain.indexOf(String.fromCharCode(character)) << 8) | character;
  return scan !== 0 && character === EXTENDED ? scan << 8 : key;
}
