import { type HostInput, KEYS, US_LAYOUT } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { misspelt } from '../settings/spelling';

type KeyEvent = Extract<HostInput, { kind: 'key' }>;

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
    const keys = keysOfCharacter(character);
    if (keys) return together(keys);
    throw new OsdevError(`a US keyboard cannot type ${JSON.stringify(character)}. Use send, which writes to serial.`);
  });
}

/** What presses a key or a chord, such as "Enter", "Ctrl+C" or "Ctrl-C". A sign that follows no name is a key itself. */
export function pressing(chord: string): KeyEvent[] {
  const keys = chord.split(/(?<=\w)\s*[+-]\s*(?=\S)/).flatMap((name) => keysNamed(name.trim() || name));
  return together([...new Set(keys)]);
}

function keysNamed(given: string): string[] {
  const ofCharacter = given.length === 1 ? keysOfCharacter(given.toLowerCase()) : undefined;
  if (ofCharacter) return ofCharacter;
  const name = names.find((known) => known.toLowerCase() === given.toLowerCase());
  if (name) return [shortNames[name] ?? name];
  const meant = misspelt(given, names);
  const cure = meant ? `Did you mean "${meant}"?` : 'Name keys as in "Enter", "F1" or "Ctrl+C". For text, use type.';
  throw new OsdevError(`there is no key ${JSON.stringify(given)}. ${cure}`);
}

function keysOfCharacter(character: string): string[] | undefined {
  const plain = keyOfCode.get(US_LAYOUT.plain.indexOf(character));
  if (plain) return [plain];
  const shifted = keyOfCode.get(US_LAYOUT.shifted.indexOf(character));
  return shifted ? ['ShiftLeft', shifted] : undefined;
}

function together(keys: string[]): KeyEvent[] {
  const events = (codes: string[], isDown: boolean) => codes.map((code): KeyEvent => ({ kind: 'key', code, isDown }));
  return [...events(keys, true), ...events(keys.toReversed(), false)];
}
