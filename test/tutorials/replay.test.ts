import { expect, it, type TestContext } from 'vitest';
import { parseTutorial } from '../../generators/tutorial/tutorial';
import { replayChapter } from './replay';
import { missingLine } from './stated-output';

const fenced = (info: string, ...lines: string[]) => ['```' + info, ...lines, '```', ''].join('\n');
const first = `## 1. One\n\n**Create** \`a.txt\`:\n\n${fenced('', 'one', 'two')}\n${fenced('console', '$ exit 1')}`;

/** Chapter 1 has a command that fails, which must not matter to chapter 2. */
function replay(context: TestContext, ...blocks: string[]) {
  return replayChapter(parseTutorial([first, '## 2. Two\n', ...blocks].join('\n'), 'sample.md'), 2, context);
}

it('replays edits, commands, failures, input and a command that stays', (context) =>
  replay(
    context,
    `**Change** \`a.txt\`:\n\n${fenced('diff', ' one', '-two', '+three')}`,
    fenced('console', '$ cat a.txt', 'one', 'three'),
    '**Undo** the change to `a.txt`.\n',
    fenced('console fails', '$ cat a.txt; echo oh >&2; exit 1', 'two', 'oh'),
    fenced('console input="abc\\n"', '$ tr a-c A-C', 'ABC'),
    fenced('console background', '$ echo ready; sleep 1000', 'ready'),
  ));

it.for([
  ['console', ['$ cat a.txt', 'one', 'twi'], /^sample.md:17: cat a.txt\ndid not print "twi"/],
  ['console', ['$ false'], /failed with 1/],
  ['console fails', ['$ true'], /should have failed/],
  ['console background', ['$ echo set', 'ready'], /did not print "ready"/],
  ['console', ['$ echo "a.c:1: warning: unused"'], /gave a warning/],
] as const)('fails the replay of %s %j', async ([info, lines, message], context) => {
  await expect(replay(context, fenced(info, ...lines))).rejects.toThrow(message);
});

it('runs the other steps where a tool is missing, and then skips with the reason', async (context) => {
  const skip = (condition: boolean, reason: string) => {
    if (condition) throw new Error(`skipped: ${reason}`);
  };
  const blocks = [fenced('console needs=no-such-tool', '$ false'), fenced('console', '$ echo a', 'a')];
  const watched = { ...context, skip } as TestContext;
  await expect(replay(watched, ...blocks)).rejects.toThrow('skipped: needs no-such-tool');
  await expect(replay(watched, ...blocks, fenced('console', '$ false'))).rejects.toThrow('failed with 1');
});

it.for([
  [['b 0x12', 'c.d'], undefined],
  [['a', '…', 'e'], undefined],
  [['b 0x…'], undefined],
  [['a', 'c.d'], 'c.d'],
  [['e', '…', 'a'], 'a'],
  [['b'], 'b'],
  [['c..'], 'c..'],
  [['e', 'f'], 'f'],
] as const)('judges the stated output %j', ([stated, missing]) => {
  expect(missingLine([...stated], 'a\r\n\n  b\t0x12\n\x1b[1mc.d\x1b[0m\ne\n')).toBe(missing);
});
