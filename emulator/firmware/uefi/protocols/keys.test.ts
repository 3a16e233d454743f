import { expect, it } from 'vitest';
import { PortBus } from '../../../core/port-bus';
import { Keys } from './keys';
import { SerialPort } from './serial';

/** Each key as its character, or as its scan code. */
function keysFrom({ keyboard = [] as number[], terminal = '' }) {
  const ports = new PortBus();
  const serial = [...Buffer.from(terminal)];
  const attach = (port: number, read: () => number) => ports.attachBytes(port, 1, { read, write() {} });
  attach(0x60, () => keyboard.shift()!);
  attach(0x64, () => Number(keyboard.length > 0));
  attach(0x3f8, () => serial.shift()!);
  attach(0x3fd, () => Number(serial.length > 0));
  const keys = new Keys(ports, new SerialPort(ports));
  const all = [];
  for (let key; (key = keys.next());) all.push(key.scanCode || String.fromCharCode(key.unicodeChar));
  return all;
}

it('decodes the keyboard, with shift, caps lock and extended keys', () => {
  const [a, one, shift, capsLock, enter, release] = [0x1e, 0x02, 0x2a, 0x3a, 0x1c, 0x80];
  const keyboard = [a, a | release, shift, a, one, shift | release, capsLock, a, one, enter, 0xe0, 0x48, 0x44, 0x01];
  expect(keysFrom({ keyboard })).toEqual(['a', 'A', '!', 'A', '1', '\r', 0x01, 0x14, 0x17]);
});

it("decodes a terminal's escape sequences", () => {
  const terminal = 'x\x7f\x1b[B\x1b[3~\x1bOP\x1b[24~y\x1b';
  expect(keysFrom({ terminal })).toEqual(['x', '\b', 0x02, 0x08, 0x0b, 0x16, 'y', 0x17]);
});
