import { hexBytes } from '../../../formats/bytes';

/** A key's make code in scan code set 1. One above 0xff has the prefix 0xe0 in its high byte. */
export type ScanCode = number;

export const EXTENDED = 0xe0;
export const BREAK = 0x80;

const letters = (row: string) => [...row].map((letter) => `Key${letter}`).join(' ');

/** Runs of keys with consecutive codes. */
const RUNS: [first: ScanCode, names: string][] = [
  [0x01, `Escape ${[...'1234567890'].map((digit) => `Digit${digit}`).join(' ')} Minus Equal Backspace`],
  [0x0f, `Tab ${letters('QWERTYUIOP')} BracketLeft BracketRight Enter`],
  [0x1d, `ControlLeft ${letters('ASDFGHJKL')} Semicolon Quote Backquote`],
  [0x2a, `ShiftLeft Backslash ${letters('ZXCVBNM')} Comma Period Slash ShiftRight NumpadMultiply AltLeft Space`],
  [0x3a, 'CapsLock F1 F2 F3 F4 F5 F6 F7 F8 F9 F10 NumLock ScrollLock'],
  [0x47, 'Numpad7 Numpad8 Numpad9 NumpadSubtract Numpad4 Numpad5 Numpad6 NumpadAdd'],
  [0x4f, 'Numpad1 Numpad2 Numpad3 Numpad0 NumpadDecimal'],
  [0x56, 'IntlBackslash F11 F12'],
  [0xe01c, 'NumpadEnter ControlRight'],
  [0xe035, 'NumpadDivide'],
  [0xe037, 'PrintScreen AltRight'],
  [0xe047, 'Home ArrowUp PageUp'],
  [0xe04b, 'ArrowLeft'],
  [0xe04d, 'ArrowRight'],
  [0xe04f, 'End ArrowDown PageDown Insert Delete'],
  [0xe05b, 'MetaLeft MetaRight ContextMenu'],
];

/** By the names that browsers give to keys, in `KeyboardEvent.code`. */
export const KEYS: ReadonlyMap<string, ScanCode> = new Map(
  RUNS.flatMap(([first, names]) => names.split(' ').map((name, index) => [name, first + index] as const)),
);

/** What the keys of a US keyboard type, by scan code; NUL where a key types nothing. */
export const US_LAYOUT = {
  plain: "\0\x1b1234567890-=\b\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ",
  shifted: '\0\x1b!@#$%^&*()_+\b\0QWERTYUIOP{}\r\0ASDFGHJKL:"~\0|ZXCVBNM<>?\0*\0 ',
};

/** Each key's code in set 2, by its code in set 1. The controller translates by the same table, backwards. */
export const SET_2 = hexBytes(
  '0076161e26252e363d3e46454e55660d151d242d2c353c43444d545b5a141c1b23' +
    '2b34333b424b4c520e125d1a22212a32313a41494a597c1129580506040c030b' +
    '830a0109777e6c757d7b6b73747969727a707184606178070f171f272f',
);
