import { join, posix } from 'node:path';
import { expect, it } from 'vitest';
import { checkout, runWithReport } from '../support/command';
import { compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';
import { filesMatching, read } from './markdown';

it('shows in the README the finding that its kernel gives', (context) => {
  needsLinuxGcc(context);
  const [, source, shown] = /\]\((test\/findings\/.*?)\).*?```\n(.*?)```/s.exec(read('README.md'))!;
  const { stderr } = runWithReport(compileKernel(join(checkout, source), join(scratch(), 'kernel.elf')));
  // The frame depends on the size of the compiler's code. The comments are marks for the tests of findings.
  const plain = (text: string) => text.replace(/frame 0x\w+| \/\/ (AT|CAUSE)/g, '');
  expect(shown).toMatch(/^error\[/);
  expect(plain(stderr)).toContain(plain(shown));
});

it('lists every page of the manual in its index', () => {
  const index = read('docs/README.md');
  const pages = filesMatching('docs/**/*.md')
    .map((path) => posix.relative('docs', path))
    .filter((page) => page !== 'README.md');
  expect(pages.filter((page) => !index.includes(`](${page})`))).toEqual([]);
});
