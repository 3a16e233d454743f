import { expect, it } from 'vitest';
import { rowOf, summaryRow } from './table';

const result = (ours: number, theirs: number) => ({ work: 'work', ours, peer: 'QEMU', theirs });

it("gives multiples of the peer's speed, with two decimals under 10", () => {
  expect(rowOf(result(3, 1))).toBe('| work | 3.00 s | QEMU | 1.00 s | 0.33 |');
  expect(rowOf(result(0.15, 4))).toBe('| work | 0.150 s | QEMU | 4.00 s | 26.7 |');
});

it('sums a group up by its geometric mean and its worst', () => {
  expect(summaryRow('all', [result(1, 8), result(2, 1)])).toBe('| all | | QEMU | | mean 2.00, worst 0.50 |');
});
