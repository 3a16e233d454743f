import { KEYS, US_LAYOUT } from '../../emulator/devices/ps2/keys';
import type { HostInput } from '../../emulator/host-input';
import { OsdevError } from '../../formats/osdev-error';
import { nearest } from '../config/spelling';

export type KeyEvent = Extract<HostInput, { kind: 'key' }>;

const shortNames: Record<string, string> = {
  Ctrl: 'ControlLeft',
  Control: 'ControlLeft',
  Shift: 'ShiftLeft',
  Alt: 'AltLeft',
  Meta: 'MetaLeft',
  Esc: 'Escape',
  Return: 'Enter',
  Up: 'ArrowUp',
  Down: 'ArrowDown',
  Left: 'ArrowLeft',
  Right: 'ArrowRight',
};

const keyOfCode = new Map([...KEYS].map(([name, code]) => [code, name]));
const names = [...Object.keys(shortNames), ...KEYS.keys()];

/** What types the text on a US keyboard. */
export function typing(text: string): KeyEvent[] {
  return [...text.replace(/\r?\n/g, '\r')].flatMap((character) => {
    const plain = keyOfCode.get(US_LAYOUT.plain.indexOf(character));
    const shifted = keyOfCode.get(US_LAYOUT.shifted.indexOf(character));
    if (plain) return together([plain]);
    if (shifted) return together(['ShiftLeft', shifted]);
    throw new OsdevError(`a US keyboard cannot type ${JSON.stringify(character)}. Use send, which writes to serial.`);
  });
}

/** What presses a key or a chord, such as "Enter" or "Ctrl+C". */
export function pressing(chord: string): KeyEvent[] {
  return together(chord.split('+').map((name) => keyNamed(name.trim())));
}

function keyNamed(given: string): string {
  const ofCharacter = given.length === 1 ? keyOfCode.get(US_LAYOUT.plain.indexOf(given.toLowerCase())) : undefined;
  const name = ofCharacter ?? names.find((known) => known.toLowerCase() === given.toLowerCase());
  if (name) return shortNames[name] ?? name;
  throw new OsdevError(`there is no key ${JSON.stringify(given)}. Did you mean "${nearest(given, names)}"?`);
}

function together(keys: string[]): KeyEvent[] {
  const events = (codes: string[], isDown: boolean) => codes.map((code): KeyEvent => ({ kind: 'key', code, isDown }));
  return [...events(keys, true), ...events(keys.toReversed(), false)];
}
