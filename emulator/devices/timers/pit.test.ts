import { expect, it } from 'vitest';
import { deviceBench } from '../../../test/support/device-bench';
import { MILLISECOND } from '../../core/clock';
import { Pit, PitMode } from './pit';

function pitOnBench(counter: number, mode: PitMode, divisor: number) {
  const bench = deviceBench();
  new Pit(bench.ports, bench.clock, bench.irq);
  bench.outb(0x43, (counter << 6) | 0x30 | (mode << 1));
  bench.outb(0x40 + counter, divisor & 0xff, divisor >> 8);
  return bench;
}

it.each([
  [PitMode.RateGenerator, 10],
  [PitMode.SquareWave, 10],
  [PitMode.TerminalCount, 1],
  [PitMode.SoftwareStrobe, 1],
])('in mode %i raises IRQ 0 %i times in ten periods', (mode, times) => {
  const { clock, irq } = pitOnBench(0, mode, 11932);
  clock.advance(105 * MILLISECOND);
  expect(irq.risingEdges).toBe(times);
});

it('holds a latched count and status while it counts on', () => {
  const { clock, inb, outb } = pitOnBench(0, PitMode.RateGenerator, 50_000);
  clock.advance(MILLISECOND);
  outb(0x43, 0xc2);
  clock.advance(MILLISECOND);
  expect([inb(0x40), inb(0x40) | (inb(0x40) << 8), inb(0x40) | (inb(0x40) << 8)]).toEqual([
    0xb4,
    50_000 - 1193,
    50_000 - 2386,
  ]);
});

it('counts on counter 2 only while its gate is open, and shows its output at port 0x61', () => {
  const { clock, inb, outb } = pitOnBench(2, PitMode.TerminalCount, 11932);
  const outputAfter = (milliseconds: number) => (clock.advance(milliseconds * MILLISECOND), inb(0x61) & 0x20);
  expect(outputAfter(50)).toBe(0);
  outb(0x61, 1);
  expect([outputAfter(9), outputAfter(2)]).toEqual([0, 0x20]);
});
