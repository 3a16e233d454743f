import { CODE_PAGE_437 } from '../../../formats/code-page-437';
import { expect, it } from 'vitest';
import { pcOnBench } from '../../../test/support/bench-pc';
import { MILLISECOND } from '../../core/clock';
import { Bios } from '../../firmware/bios/bios';
import { Adapter } from '../../firmware/bios/video/adapter';
import { NOT_MEMORY } from '../../core/physical-memory';
import { glyphOf } from './font';

const [SEQUENCER, GRAPHICS, CRTC] = [0x3c4, 0x3ce, 0x3d4];

function displayInMode(mode: number) {
  const bench = pcOnBench();
  const { memory, display, ports } = bench.pc;
  new Adapter(new Bios(bench.pc, () => {})).setMode(mode);
  const set = (port: number, values: Record<number, number>) =>
    Object.entries(values).forEach(([index, value]) => ports.write(port, 2, Number(index) | (value << 8)));
  const pixels = (...points: [number, number][]) => {
    const { width, rgba } = display.picture();
    return points.map(([x, y]) =>
      Buffer.from(rgba.buffer).toString('hex', 4 * (y * width + x), 4 * (y * width + x) + 3),
    );
  };
  return { ...bench, memory, display, set, pixels };
}

it('has a glyph of its own for each character of code page 437', () => {
  const shapes = new Set([...`${CODE_PAGE_437}\ufffd`].map((character) => glyphOf(character)?.join()));
  // Three are blank, and one more is the box for what the font lacks.
  expect([CODE_PAGE_437.length, shapes.size]).toEqual([256, 255]);
});

it('shows text in its colours, from the start address on, in memory as fast as RAM', () => {
  const { memory, display, set, pixels } = displayInMode(3);
  memory.write(0xb_8000 + 160, Buffer.from('\xdb\x1e \x94\x82\x07', 'latin1'));
  expect(display.text()).toBe('\n█ é');
  expect(display.picture()).toMatchObject({ width: 720, height: 400 });
  expect(pixels([8, 16], [9, 16], [0, 13], [0, 12])).toEqual(['ffff55', '0000aa', 'aaaaaa', '000000']);
  set(CRTC, { 0x0a: 0x20 });
  expect(pixels([0, 13])).toEqual(['000000']);
  set(CRTC, { 0x0d: 80 });
  expect(display.text()).toBe('█ é');
  expect(memory.hostAddress(0xb_8000, true)).not.toBe(NOT_MEMORY);
});

it('takes a font in plane 2, and keeps the text meanwhile', () => {
  const { memory, display, set, pixels } = displayInMode(3);
  memory.write(0xb_8000, Buffer.from('A\x0f'));
  set(SEQUENCER, { 2: 4, 4: 6 });
  set(GRAPHICS, { 4: 2, 5: 0, 6: 4 });
  memory.writeNumber(0xa_0000 + 32 * 0x41, 1, 0x80);
  set(SEQUENCER, { 2: 3, 4: 2 });
  set(GRAPHICS, { 4: 0, 5: 0x10, 6: 0x0e });
  expect([display.text(), ...pixels([0, 0], [1, 0])]).toEqual(['A', 'ffffff', '000000']);
});

it('shows mode 13h through the DAC, chained or not', () => {
  const { memory, display, set, outb, pixels } = displayInMode(0x13);
  outb(0x3c8, 200);
  outb(0x3c9, 63, 0, 21);
  memory.write(0xa_0000 + 320 * 199 + 318, Uint8Array.of(4, 200));
  expect([display.text(), ...pixels([636, 398], [639, 399])]).toEqual([undefined, 'aa0000', 'ff0055']);
  set(SEQUENCER, { 2: 0b0100, 4: 6 });
  memory.writeNumber(0xa_0001, 1, 200);
  expect(pixels([10, 0], [12, 0])).toEqual(['000000', 'ff0055']);
});

it('draws in the planes by each write mode, and compares colours', () => {
  const { memory, set, pixels } = displayInMode(0x12);
  const draw = (offset: number, byte: number, registers: Record<number, number>) => {
    set(GRAPHICS, registers);
    memory.readNumber(0xa_0000, 1);
    memory.writeNumber(0xa_0000 + offset, 1, byte);
  };
  draw(0, 0, { 0: 1, 1: 0xf, 8: 0xf0 });
  draw(0, 4, { 5: 2, 8: 0x40 });
  draw(0, 0x40, { 0: 3, 3: 0x19, 5: 3, 8: 0xff });
  draw(80, 0, { 5: 1 });
  expect(pixels([0, 1], [1, 1], [2, 1], [4, 1])).toEqual(['0000aa', 'aa0000', '00aa00', '000000']);
  set(GRAPHICS, { 2: 1, 5: 8 });
  expect(memory.readNumber(0xa_0000, 1)).toBe(0x90);
});

it('retraces 70 times a second', () => {
  const { pc, inb } = displayInMode(3);
  const samples = Array.from({ length: 2001 }, () => (pc.clock.advance(MILLISECOND / 2), inb(0x3da) & 8 ? 'r' : ' '));
  expect(samples.join('').match(/r+/g)).toHaveLength(70);
});

it('shows a VBE mode through the banked window and the framebuffer alike', () => {
  const { pc, memory, display, pixels } = displayInMode(3);
  display.vbe.setMode(1024, 768);
  pc.ports.write(0x1ce, 2, 5);
  pc.ports.write(0x1cf, 2, 2);
  memory.writeNumber(0xa_0004, 4, 0x12_34_56);
  expect(memory.readNumber(0xfd02_0004, 4)).toBe(0x12_34_56);
  expect([display.text(), ...pixels([0, 0], [1, 32])]).toEqual([undefined, '000000', '123456']);
});

it("has its monitor's EDID, the VGA's ports and the dispi registers in BAR 2", () => {
  const { pc, memory, display } = displayInMode(3);
  pc.ports.write(0xcf8, 4, 0x8000_1018);
  const bar = pc.ports.read(0xcfc, 4) >>> 0;
  const hexAt = (offset: number, size: number) => Buffer.from(memory.read(bar + offset, size)).toString('hex');
  expect([bar, hexAt(0, 8), hexAt(0x500, 2), hexAt(0x600, 8)]).toEqual([
    0xfebf_f000,
    '00ffffffffffff00',
    'c5b0',
    '080000001e1e1e1e',
  ]);
  memory.writeRegister(bar + 0x414, 2, 0x5a0f);
  expect(pc.ports.read(CRTC, 2)).toBe(0x5a0f);
  memory.writeRegister(bar + 0x502, 4, 640 | (400 << 16));
  memory.writeRegister(bar + 0x506, 2, 32);
  memory.writeRegister(bar + 0x508, 2, 0x41);
  expect(display.picture()).toMatchObject({ width: 640, height: 400 });
});
