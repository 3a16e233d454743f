import type { Key } from 'node:readline';
import { type HostInput, KEYS, US_LAYOUT } from '../../../emulator';
import { typing } from '../../project/tests/keystrokes';

/** By Node's names for them. */
const namedKeys = new Map(
  Object.entries({
    return: 'Enter',
    enter: 'Enter',
    tab: 'Tab',
    backspace: 'Backspace',
    escape: 'Escape',
    space: 'Space',
    up: 'ArrowUp',
    down: 'ArrowDown',
    left: 'ArrowLeft',
    right: 'ArrowRight',
    home: 'Home',
    end: 'End',
    pageup: 'PageUp',
    pagedown: 'PageDown',
    insert: 'Insert',
    delete: 'Delete',
  }),
);
const keyByScanCode = new Map([...KEYS].map(([name, code]) => [code, name]));

/** What types a text on a US keyboard, without the characters that are `missing` from that. */
export function keystrokesOfText(text: string): { events: HostInput[]; missing: string } {
  const characters = [...text.replace(/\r\n?/g, '\n')];
  const isKnown = (one: string) => /^[ -~\n\t]$/.test(one);
  const missing = [...new Set(characters.filter((one) => !isKnown(one)))].join('');
  return { events: typing(characters.filter(isKnown).join('')), missing };
}

/** A terminal tells only what was typed. These are the presses and releases that type it on a US keyboard. */
export function keystrokesOf({ name = '', sequence = '', ctrl, meta, shift }: Key): HostInput[] {
  const character = name.length === 1 ? name : sequence.slice(-1);
  const [plain, shifted] = [US_LAYOUT.plain, US_LAYOUT.shifted].map((layout) => layout.indexOf(character));
  const named = namedKeys.get(name) ?? (/^f\d+$/.test(name) ? name.toUpperCase() : undefined);
  const code = named ?? (name.length > 1 ? undefined : keyByScanCode.get(plain >= 0 ? plain : shifted));
  if (!code) return [];
  const modifiers = [
    ctrl && 'ControlLeft',
    // Node takes a lone Escape for the start of a key with Meta.
    meta && name !== 'escape' && 'AltLeft',
    (shift || (!named && plain < 0)) && 'ShiftLeft',
  ];
  const keys = [...modifiers.filter((key) => typeof key === 'string'), code];
  const strokes = (order: string[], isDown: boolean) => order.map((code): HostInput => ({ kind: 'key', code, isDown }));
  return [...strokes(keys, true), ...strokes(keys.toReversed(), false)];
}
