import type { PortBus } from '../../../core/port-bus';
import type { SerialTerminal } from './serial';

/** A key has either a character or a scan code (UEFI 2.10, appendix B.1). */
export interface Key {
  scanCode: number;
  unicodeChar: number;
  shiftState: number;
}

export enum Scan {
  Up = 1,
  Down,
  Right,
  Left,
  Home,
  End,
  Insert,
  Delete,
  PageUp,
  PageDown,
  F1,
  F11 = 0x15,
  F12,
  Escape,
}

enum Shift {
  RightShift = 1,
  LeftShift = 2,
  RightControl = 4,
  LeftControl = 8,
  RightAlt = 0x10,
  LeftAlt = 0x20,
}

const Controller = {
  Data: 0x60,
  Command: 0x64,
  HasByte: 1,
  FromMouse: 0x20,
  SetMode: 0x60,
  Translating: 0x67,
} as const;

// By their codes in scan code set 1, to which the controller translates. The prefix 0xe0 is the high byte.
const PLAIN = "\0\u00001234567890-=\b\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
const SHIFTED = '\0\0!@#$%^&*()_+\b\tQWERTYUIOP{}\r\0ASDFGHJKL:"~\0|ZXCVBNM<>?\0*\0 ';
const [PREFIX, RELEASE, CAPS_LOCK, FIRST_FUNCTION_KEY] = [0xe0, 0x80, 0x3a, 0x3b];
const MODIFIERS: Partial<Record<number, Shift>> = {
  0x2a: Shift.LeftShift,
  0x36: Shift.RightShift,
  0x1d: Shift.LeftControl,
  0xe01d: Shift.RightControl,
  0x38: Shift.LeftAlt,
  0xe038: Shift.RightAlt,
};
const SPECIAL_KEYS: Partial<Record<number, Scan>> = {
  0x01: Scan.Escape,
  ...Object.fromEntries(Array.from({ length: 10 }, (_, index) => [FIRST_FUNCTION_KEY + index, Scan.F1 + index])),
  0x47: Scan.Home,
  0x48: Scan.Up,
  0x49: Scan.PageUp,
  0x4b: Scan.Left,
  0x4d: Scan.Right,
  0x4f: Scan.End,
  0x50: Scan.Down,
  0x51: Scan.PageDown,
  0x52: Scan.Insert,
  0x53: Scan.Delete,
  0x57: Scan.F11,
  0x58: Scan.F12,
};

/** What a terminal sends after the escape character. */
const SEQUENCES = new Map<string, Scan>([
  ['', Scan.Escape],
  ...[...'ABCDHF'].map((letter, index) => [`[${letter}`, Scan.Up + index] as const),
  ...[...'2356'].map((digit, index) => [`[${digit}~`, Scan.Insert + index] as const),
  ...[...'PQRS'].map((letter, index) => [`O${letter}`, Scan.F1 + index] as const),
  ...[15, 17, 18, 19, 20, 21, 23, 24].map((number, index) => [`[${number}~`, Scan.F1 + 4 + index] as const),
]);
const [ESCAPE, DELETE, BACKSPACE] = [0x1b, 0x7f, 0x08];

/** Keys from the PS/2 keyboard, in the US layout, and from a terminal on the serial port. */
export class Keys {
  shiftState = 0;
  capsLock = false;
  private prefix = 0;

  constructor(
    private readonly ports: PortBus,
    private readonly serial: Pick<SerialTerminal, 'hasInput' | 'receive'>,
  ) {
    ports.write(Controller.Command, 1, Controller.SetMode);
    ports.write(Controller.Data, 1, Controller.Translating);
  }

  next(): Key | undefined {
    return this.fromKeyboard() ?? this.fromTerminal();
  }

  private fromKeyboard(): Key | undefined {
    for (let status; (status = this.ports.read(Controller.Command, 1)) & Controller.HasByte && status !== 0xff;) {
      const byte = this.ports.read(Controller.Data, 1);
      const key = status & Controller.FromMouse ? undefined : this.decode(byte);
      if (key) return key;
    }
    return undefined;
  }

  private decode(byte: number): Key | undefined {
    const code = byte & ~RELEASE;
    const modifier = MODIFIERS[(this.prefix << 8) | code];
    this.prefix = byte === PREFIX ? PREFIX : 0;
    if (modifier) this.shiftState = byte & RELEASE ? this.shiftState & ~modifier : this.shiftState | modifier;
    if (byte === CAPS_LOCK) this.capsLock = !this.capsLock;
    if (byte & RELEASE) return undefined;

    const shifts = Shift.LeftShift | Shift.RightShift;
    const isShifted = ((this.shiftState & shifts) !== 0) !== (this.capsLock && /[a-z]/.test(PLAIN.charAt(code)));
    const unicodeChar = (isShifted ? SHIFTED : PLAIN).charCodeAt(code) || 0;
    const scanCode = SPECIAL_KEYS[code] ?? 0;
    // A character that shift has changed does not report it again.
    const shiftState = PLAIN[code] === SHIFTED[code] ? this.shiftState : this.shiftState & ~shifts;
    return unicodeChar || scanCode ? { scanCode, unicodeChar, shiftState } : undefined;
  }

  private fromTerminal(): Key | undefined {
    const byte = this.serial.receive();
    if (byte === undefined) return undefined;
    if (byte !== ESCAPE) return { scanCode: 0, unicodeChar: byte === DELETE ? BACKSPACE : byte, shiftState: 0 };
    let sequence = '';
    while (this.serial.hasInput && /^([[O][\d;]{0,8})?$/.test(sequence)) {
      sequence += String.fromCharCode(this.serial.receive() ?? 0);
    }
    const scanCode = SEQUENCES.get(sequence);
    return scanCode && { scanCode, unicodeChar: 0, shiftState: 0 };
  }
}
