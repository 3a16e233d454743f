import { expect, it } from 'vitest';
import { pcOnBench } from '../../../test/support/bench-pc';
import { MouseButton } from './mouse';

function ps2OnBench() {
  const bench = pcOnBench();
  const { inb, outb } = bench;
  const drain = () => {
    const bytes = [];
    while (inb(0x64) & 1) bytes.push(inb(0x60));
    return bytes;
  };
  const send = (prefix: number[], ...bytes: number[]) =>
    bytes.flatMap((byte) => {
      outb(0x64, ...prefix);
      outb(0x60, byte);
      return drain();
    });
  return { ...bench, ...bench.pc.ps2, drain, send };
}

it('passes the self tests, and identifies the keyboard with and without translation', () => {
  const { outb, drain, send } = ps2OnBench();
  outb(0x64, 0xaa, 0xab);
  expect(drain()).toEqual([0x55, 0]);
  expect(send([], 0xff, 0xf2, 0xf0, 0)).toEqual([0xfa, 0xaa, 0xfa, 0xab, 0x41, 0xfa, 0xfa, 0x41]);
  send([0x60], 0x01);
  expect(send([], 0xf2, 0xee, 0x12)).toEqual([0xfa, 0xab, 0x83, 0xee, 0xfe]);
});

it('gives keys in set 1 when it translates, and else in set 2', () => {
  const { keyboard, drain, send, isRequesting } = ps2OnBench();
  const play = () => {
    keyboard.type('A');
    keyboard.press('ArrowUp');
    keyboard.release('ArrowUp');
    for (const key of ['F7', 'F12', 'MetaLeft', 'NoSuchKey']) keyboard.press(key);
  };
  expect(isRequesting(1)).toBe(false);
  play();
  expect(isRequesting(1)).toBe(true);
  expect(Buffer.from(drain()).toString('hex')).toBe('2a1e9eaa' + 'e048e0c8' + '4158e05b');
  send([0x60], 0x01);
  play();
  expect(Buffer.from(drain()).toString('hex')).toBe('121cf01cf012' + 'e075e0f075' + '8307e01f');
});

it('holds keys back while the port is disabled, and drops what would pile up', () => {
  const { keyboard, outb, drain } = ps2OnBench();
  outb(0x64, 0xad);
  keyboard.type('a'.repeat(10_000));
  expect(drain()).toEqual([]);
  outb(0x64, 0xae);
  expect(drain().length).toBeLessThan(4096);
});

it('reports the mouse on IRQ 12, with its wheel once asked', () => {
  const { mouse, inb, drain, send, isRequesting } = ps2OnBench();
  send([0x60], 0x43);
  mouse.move(9, 9);
  expect(send([0xd4], 0xff, 0xf4)).toEqual([0xfa, 0xaa, 0, 0xfa]);
  mouse.move(-130, 2);
  expect([inb(0x64) & 0x21, isRequesting(12)]).toEqual([0x21, true]);
  expect(drain()).toEqual([0x38, 0x81, 0xfe, 0x18, 0xfd, 0]);
  expect(send([0xd4], 0xf3, 200, 0xf3, 100, 0xf3, 80, 0xf2).at(-1)).toBe(3);
  mouse.setButtons(MouseButton.Left);
  mouse.move(0, 0, -1);
  expect(drain()).toEqual([9, 0, 0, 0, 9, 0, 0, 0xff]);
  expect(send([0xd4], 0xe9)).toEqual([0xfa, 0x24, 2, 80]);
});

it('shuts and opens the A20 gate, by its output port and by commands', () => {
  const { pc, outb, send } = ps2OnBench();
  const ways = [() => send([0xd1], 0xdd), () => outb(0x64, 0xdf), () => outb(0x64, 0xdd), () => send([0xd1], 0xdf)];
  expect(ways.map((way) => (way(), pc.memory.isA20Open))).toEqual([false, true, false, true]);
});

it('resets the machine by a pulse, and not by opening the A20 gate', () => {
  const { pc, outb, send } = ps2OnBench();
  send([0xd1], 0xdf);
  outb(0x64, 0xff);
  expect(pc.stopped).toBeUndefined();
  outb(0x64, 0xfe);
  expect(pc.stopped?.outcome).toBe('reset');
});
