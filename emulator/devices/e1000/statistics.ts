import { castOf, FCS_SIZE } from '../../network/packets';
import type { Chip } from './registers';

/** Section 13.7. The counts of octets have 64 bits, and reading their upper half clears them. */
export enum Counter {
  MPC = 0x4010,
  PRC64 = 0x405c,
  GPRC = 0x4074,
  BPRC = 0x4078,
  MPRC = 0x407c,
  GPTC = 0x4080,
  GORCL = 0x4088,
  GOTCL = 0x4090,
  RNBC = 0x40a0,
  ROC = 0x40ac,
  TORL = 0x40c0,
  TOTL = 0x40c8,
  TPR = 0x40d0,
  TPT = 0x40d4,
  PTC64 = 0x40d8,
  MPTC = 0x40f0,
  BPTC = 0x40f4,
  TSCTC = 0x40f8,
  TSCTFC = 0x40fc,
}

export const isCounter = (offset: number) => offset >= 0x4000 && offset < 0x4100;

const COUNTERS = {
  received: {
    frames: [Counter.GPRC, Counter.TPR],
    octets: [Counter.GORCL, Counter.TORL],
    bySize: Counter.PRC64,
    broadcast: Counter.BPRC,
    multicast: Counter.MPRC,
  },
  sent: {
    frames: [Counter.GPTC, Counter.TPT],
    octets: [Counter.GOTCL, Counter.TOTL],
    bySize: Counter.PTC64,
    broadcast: Counter.BPTC,
    multicast: Counter.MPTC,
  },
};
const WIDE: readonly number[] = [...COUNTERS.received.octets, ...COUNTERS.sent.octets];
const SIZE_CLASSES = [64, 127, 255, 511, 1023, Infinity];
const FULL = 0xffff_ffff;

export function count(chip: Chip, counter: number): void {
  chip.set(counter, Math.min(chip.get(counter) + 1, FULL));
}

export function countFrame(chip: Chip, way: keyof typeof COUNTERS, frame: Uint8Array): void {
  const counters = COUNTERS[way];
  const [length, cast] = [frame.length + FCS_SIZE, castOf(frame)];
  for (const counter of counters.frames) count(chip, counter);
  count(chip, counters.bySize + 4 * SIZE_CLASSES.findIndex((longest) => length <= longest));
  if (cast !== 'unicast') count(chip, counters[cast]);
  for (const low of counters.octets) {
    if (chip.get(low) + length > FULL) count(chip, low + 4);
    chip.set(low, chip.get(low) + length);
  }
}

export function readCounter(chip: Chip, offset: number): number {
  const value = chip.get(offset);
  if (!WIDE.includes(offset)) chip.set(offset, 0);
  if (WIDE.includes(offset - 4)) chip.set(offset - 4, 0);
  return value;
}
