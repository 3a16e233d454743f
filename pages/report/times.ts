const UNITS = [
  { name: 's', size: 1e9 },
  { name: 'ms', size: 1e6 },
  { name: 'µs', size: 1e3 },
];

/** Writes times up to `longest` in one unit, and finely enough to tell apart those that differ by `step`. */
export function timeWriter(longest: number, step = longest / 1e5): (time: number) => string {
  const { name, size } = UNITS.find((unit) => longest >= unit.size) ?? UNITS[UNITS.length - 1];
  const digits = Math.max(0, Math.ceil(Math.log10(size / Math.max(1, step)) - 1e-9));
  return (time) => `${(time / size).toFixed(digits)} ${name}`;
}

/** About `count` round times between two. */
export function roundTimes(from: number, to: number, count: number): { step: number; times: number[] } {
  const least = Math.max(1, (to - from) / count);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const first = Math.ceil(from / step);
  return { step, times: Array.from({ length: Math.floor(to / step) - first + 1 }, (_, at) => (first + at) * step) };
}
