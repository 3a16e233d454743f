import { expect, it } from 'vitest';
import { deviceBench } from '../../../test/support/device-bench';
import { Pic } from './pic';

function remappedPic() {
  const bench = deviceBench();
  const notices: string[] = [];
  const pic = new Pic(bench.ports, bench.irq, (_rule, message) => notices.push(message));
  bench.outb(0x20, 0x11);
  bench.outb(0x21, 0x20, 4, 1, 0);
  bench.outb(0xa0, 0x11);
  bench.outb(0xa1, 0x28, 2, 1, 0);
  return { ...bench, pic, notices };
}

it('says so when an interrupt comes in the middle of its initialisation', () => {
  const { pic, outb, notices } = remappedPic();
  pic.setIrq(1, true);
  expect([pic.acknowledge(), notices]).toEqual([0x21, []]);
  outb(0x20, 0x11);
  pic.setIrq(3, true);
  expect([pic.acknowledge(), notices]).toEqual([0x23, [expect.stringContaining('ICW1')]]);
});

it('serves by priority, and holds lower inputs back until the end of interrupt', () => {
  const { pic, irq, outb, inb } = remappedPic();
  for (const input of [4, 12, 1]) pic.setIrq(input, true);
  expect([pic.acknowledge(), irq.level]).toEqual([0x21, false]);
  outb(0x20, 0x20);
  expect(pic.acknowledge()).toBe(0x2c);
  outb(0x20, 0x0b);
  expect(inb(0x20)).toBe(1 << 2);
  outb(0xa0, 0x20);
  outb(0x20, 0x20);
  expect(pic.acknowledge()).toBe(0x24);
});

it('keeps a masked request until it is unmasked', () => {
  const { pic, irq, outb } = remappedPic();
  outb(0x21, 0xff);
  pic.setIrq(0, true);
  expect(irq.level).toBe(false);
  outb(0x21, 0xfe);
  expect(irq.level).toBe(true);
});

it('repeats a level-triggered input, and not an edge-triggered one', () => {
  const { pic, irq, outb } = remappedPic();
  outb(0x4d0, 1 << 5);
  const repeats = [3, 5].map((input) => {
    pic.setIrq(input, true);
    pic.acknowledge();
    outb(0x20, 0x20);
    return irq.level;
  });
  expect(repeats).toEqual([false, true]);
});
