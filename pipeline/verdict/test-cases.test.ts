import { expect, it } from 'vitest';
import { TestCases } from './test-cases';

function read(text: string, hasSucceeded = true) {
  const cases = new TestCases();
  for (const byte of Buffer.from(text)) cases.receive(Uint8Array.of(byte));
  cases.end(hasSucceeded);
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
  ['Running 3 tests\na...\t[OK]\nb...\t[ok] (2 ms)\nc...\t[skipped]', ['a|passed', 'b|passed', 'c|skipped']],
  ['Running 2 tests\r\na...\t\u2714\r\nb...\t\u2714', ['a|passed', 'b|passed']],
  ['Running 2 tests\na...\t\nb...\t\n', ['a|passed', 'b|passed']],
  ['Running 3 tests\nk::a...\tk::b...\tfine k::c...\t', ['k::a|passed', 'k::b|passed', 'k::c|passed']],
  ['Running 2 tests\na...\nok\nb...\t[ok]', ['a|passed', 'b|passed']],
  [
    'Running 2 tests\nk::a...\nLoading...\n[ok]\nk::b...\tfails as it should',
    ['k::a|passed', 'k::b|passed|fails as it should'],
  ],
  ['Running 2 tests\nfirst case... [ok]\nsecond case... not needed\n', ['first case|passed']],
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
  ['ok 1\nnot ok 2 - got a\rb', 'A case failed'],
  ['50%\rnot ok 1\r', 'A case failed'],
  ['\0not ok 1 - a\u2028b', 'A case failed'],
  [`not ok 1 - ${'x'.repeat(3000)}\n`, 'A case failed'],
  ['Running 3 tests\nk::a...\t[OK]\nk::b...\nLoading...\n', 'Only 2 of 3'],
])('fails %j', (text, problem) => {
  expect(read(text).problem).toContain(problem);
});

it('lists the cases that never ran, and believes own words of failure only from a run that fails', () => {
  const never = 'skipped|It never ran: the run ended';
  expect(read('Running 3 tests\na...\t[failed]\n', false)).toEqual({
    problem: 'A case failed: a...\t[failed] (2 later cases never ran)',
    cases: ['a|failed', `case 2|${never} after a.`, `case 3|${never} after a.`],
  });
  expect(read('1..3\nok 1 - a\n# b... ', false).cases).toEqual(['a|passed', 'b|failed', `case 3|${never} in b.`]);
  expect(read('Running 2 tests\na...\tFAIL\nb...\tPASS\n', false).cases).toEqual(['a|failed|FAIL', 'b|passed']);
  expect(read('1..3\nok 1 - a\nboom', false).cases).toEqual([
    'a|passed',
    'case 2|failed|boom',
    `case 3|${never} in case 2.`,
  ]);
  expect(read('1..4000000000', false).cases).toHaveLength(10_000);
});

it('keeps what explains a failure, before it and after', () => {
  expect(read('a...\t[failed]\n\nError: panicked at a.rs:3').cases).toEqual(['a|failed|Error: panicked at a.rs:3']);
  expect(read('noise\nok 1\n# why\nnot ok 2 - b').cases).toEqual(['case 1|passed', 'b|failed|why']);
});
