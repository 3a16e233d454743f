import { expect, it } from 'vitest';
import { TestCases } from './test-cases';

function read(text: string) {
  const cases = new TestCases();
  for (const line of text.split('\n')) cases.read(line);
  return {
    problem: cases.problem,
    cases: cases.all.map(({ name, status, details }) => [name, status, ...details].join('|')),
  };
}

it.each([
  [
    'ok 1 - a\nnot ok 2 b # TODO later\nok 3 # skip no disk\n1..3',
    ['a|passed', 'b|skipped|later', 'case 3|skipped|no disk'],
  ],
  ['1..1\n    1..2\n    ok 1 x\n    ok 2 y\nok 1 outer', ['x|passed', 'y|passed', 'outer|passed']],
  ['Running 2 tests\na::b...\t\x1b[32m[ok]\x1b[0m\nc...\tnoise\n[ok]', ['a::b|passed', 'c|passed']],
  ['running 2 tests\ntest a ... ok\ntest b ... ignored', ['a|passed', 'b|skipped']],
  ['ok then\nRunning 3 tests', []],
])('passes %j', (text, cases) => {
  expect(read(text)).toEqual({ problem: undefined, cases });
});

it.each([
  ['1..2\nGDT [ok]\nok 1', 'Only 1 of 2'],
  ['1..2\n    ok 1\n    ok 2\nok 1', 'Only 1 of 2'],
  ['1..1\nok 1\n1..2\nok 1', 'Only 2 of 3'],
  ['GDT [ok]\nRunning 2 tests\na...\t[ok]\nb...\t', 'It ended in b.'],
  ['should_fail...\t[test did not panic]', 'A case failed'],
  ['ok 1\nBail out! no memory', 'A case failed'],
  ['not ok 1 - a \\# SKIP', 'A case failed'],
])('fails %j', (text, problem) => {
  expect(read(text).problem).toContain(problem);
});

it('keeps what explains a failure, before it and after', () => {
  expect(read('a...\t[failed]\n\nError: panicked at a.rs:3').cases).toEqual(['a|failed|Error: panicked at a.rs:3']);
  expect(read('noise\nok 1\n# why\nnot ok 2 - b').cases).toEqual(['case 1|passed', 'b|failed|why']);
});
