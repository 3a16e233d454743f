import fc from 'fast-check';
import { expect, it } from 'vitest';
import { type Folded, foldLoops } from './fold';

const fold = (text: string) =>
  foldLoops(
    [...text].map((name) => ({ name })),
    ({ name }) => name,
  );

function written(steps: Folded<{ name: string }>[], loop: (round: string, times: number) => string): string {
  return steps.map((step) => ('steps' in step ? loop(written(step.steps, loop), step.times) : step.name)).join('');
}

it('keeps one round of a loop, and of a loop of loops', () => {
  expect(written(fold('xabababyaaaaabaaaaabaaaaabzz'), (round, times) => `${times}(${round})`)).toBe(
    'x3(ab)y3(5(a)b)zz',
  );
});

it('loses no step', () => {
  const texts = fc.string({ unit: fc.constantFrom('a', 'b', 'ab', 'aaaac'), maxLength: 60 });
  fc.assert(fc.property(texts, (text) => written(fold(text), (round, times) => round.repeat(times)) === text));
});
