import { expect, it } from 'vitest';
import { deviceBench } from '../../../test/support/device-bench';
import { MILLISECOND, SECOND } from '../../core/clock';
import { Rtc } from './rtc';

function rtcOnBench() {
  const { clock, irq } = deviceBench();
  const rtc = new Rtc(clock, irq);
  const read = (register: number) => (rtc.write(0, register), rtc.read(1));
  const write = (register: number, value: number) => (rtc.write(0, register), rtc.write(1, value));
  return { clock, irq, read, write };
}

const DATE = [0x32, 9, 8, 7, 4, 2, 0];

it('starts on 2026-01-01, a Thursday, and counts in BCD', () => {
  const { clock, read } = rtcOnBench();
  clock.advance((13 * 3600 + 75) * SECOND);
  expect([...DATE, 6].map(read)).toEqual([0x20, 0x26, 1, 1, 0x13, 1, 0x15, 5]);
});

it('goes on from a time that is set, in binary and in 12 hours', () => {
  const { clock, read, write } = rtcOnBench();
  write(11, 0x84);
  [20, 28, 2, 28, 0x80 | 11, 59, 59].forEach((value, index) => write(DATE[index], value));
  write(11, 0x04);
  clock.advance(SECOND);
  expect(DATE.map(read)).toEqual([20, 28, 2, 29, 12, 0, 0]);
});

it('interrupts at 1024 Hz, but only once until register C is read', () => {
  const { clock, irq, read, write } = rtcOnBench();
  write(11, 0x42);
  clock.advance(10 * MILLISECOND);
  expect([irq.risingEdges, read(12), irq.level]).toEqual([1, 0xc0, false]);
  clock.advance(MILLISECOND);
  expect(irq.risingEdges).toBe(2);
});

it('rings the alarm', () => {
  const { clock, irq, write } = rtcOnBench();
  for (const [register, value] of [
    [1, 0x30],
    [3, 0x02],
    [5, 0xff],
    [11, 0x22],
  ])
    write(register, value);
  expect([149, 1].map((seconds) => (clock.advance(seconds * SECOND), irq.level))).toEqual([false, true]);
});
