import { expect, it } from 'vitest';
import { deviceBench } from '../../../test/support/device-bench';
import { MILLISECOND } from '../../core/clock';
import { Hpet } from './hpet';

function hpetOnBench(...writes: [offset: number, value: number][]) {
  const { clock, irq } = deviceBench();
  const lines: string[] = [];
  const line = (kind: string) => (number: number) => (lines.push(`${kind} ${number}`), irq);
  const hpet = new Hpet(clock, { isa: line('IRQ'), ioApic: line('pin') });
  for (const [offset, value] of writes) hpet.write(offset, 4, value);
  return { hpet, clock, irq, lines };
}

it('counts at the rate that it states, while it is enabled', () => {
  const { hpet, clock } = hpetOnBench();
  clock.advance(MILLISECOND);
  hpet.write(0x10, 4, 1);
  clock.advance(MILLISECOND);
  expect((hpet.read(0xf0) * hpet.read(4)) / 1e6).toBe(MILLISECOND);
});

it('replaces the PIT with a periodic comparator', () => {
  const { clock, irq, lines } = hpetOnBench([0x100, 0x14c], [0x108, 100_000], [0x10, 3]);
  clock.advance(10.5 * MILLISECOND);
  expect([irq.risingEdges, lines[0]]).toEqual([10, 'IRQ 0']);
});

it('holds a level-triggered interrupt until its status is cleared', () => {
  const { hpet, clock, irq, lines } = hpetOnBench([0x140, (20 << 9) | 6], [0x148, 500], [0x14c, 0], [0x10, 1]);
  clock.advance(MILLISECOND);
  expect([irq.level, hpet.read(0x20), lines]).toEqual([true, 4, ['pin 20']]);
  hpet.write(0x20, 4, 4);
  expect(irq.level).toBe(false);
});
