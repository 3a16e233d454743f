import { type HostInput, KEYS } from '../../../../emulator';
import { OsdevError } from '../../../../messages/osdev-error';

/** Where QEMU's name for a key is not the browser's in lower case. */
const OTHER_NAMES = new Map(
  Object.entries({
    ...{ shift: 'ShiftLeft', shift_r: 'ShiftRight', ctrl: 'ControlLeft', ctrl_r: 'ControlRight', alt: 'AltLeft' },
    ...{ alt_r: 'AltRight', altgr: 'AltRight', meta_l: 'MetaLeft', meta_r: 'MetaRight', menu: 'ContextMenu' },
    ...{ esc: 'Escape', ret: 'Enter', spc: 'Space', dot: 'Period', apostrophe: 'Quote', grave_accent: 'Backquote' },
    ...{ up: 'ArrowUp', down: 'ArrowDown', left: 'ArrowLeft', right: 'ArrowRight', pgup: 'PageUp', pgdn: 'PageDown' },
    ...{ asterisk: 'NumpadMultiply', less: 'IntlBackslash', print: 'PrintScreen', sysrq: 'PrintScreen' },
  }),
);

/** QEMU numbers a key by its code in set 1, with this bit for the prefix 0xe0. */
const EXTENDED = 0x80;

/** For `sendkey ctrl-alt-f1`: the keys go down in their order, and up in reverse. */
export function keystrokesNamed(chord: string): HostInput[] {
  const codes = chord.split('-').map(keyNamed);
  const strokes = (order: string[], isDown: boolean) => order.map((code): HostInput => ({ kind: 'key', code, isDown }));
  return [...strokes(codes, true), ...strokes(codes.toReversed(), false)];
}

function keyNamed(name: string): string {
  const plain = name.replace(/^kp_/, 'numpad').replaceAll('_', '');
  const isMeant = ([key, code]: [string, number]) =>
    name.startsWith('0x')
      ? Number(name) === (code > 0xff ? (code & 0xff) | EXTENDED : code)
      : key.replace(/^(Key|Digit)/, '').toLowerCase() === plain;
  const key = OTHER_NAMES.get(name) ?? [...KEYS].find(isMeant)?.[0];
  if (!key) throw new OsdevError(`No key is called "${name}". Some are a, 1, ret, spc, shift-a and ctrl-alt-delete.`);
  return key;
}
