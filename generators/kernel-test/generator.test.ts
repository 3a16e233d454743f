import { flushChanges, FsTree } from 'nx/src/generators/tree';
import { expect, it } from 'vitest';
import { loadProject } from '../../pipeline/project/project';
import { runTests } from '../../pipeline/testing/run-tests';
import { scratch } from '../../test/support/scratch';
import { needsLinuxGcc } from '../../test/support/tools';
import kernelTestGenerator from './generator';

const workspace = () =>
  new FsTree(
    scratch({
      'kernels/os/osdev.toml': 'name = "mine"\n[[test.cases]]\nname = "taken"\nexpect = "halt"',
      'kernels/os/src/main.c': 'void kmain(void) { for (;;) {} }',
      'flat/osdev.toml': 'kernel.sources = ["**/*.c"]',
      'made/osdev.toml': 'kernel.kind = "command"',
    }),
    false,
  );

it('adds a test that passes, to a project given by name or by folder', async (context) => {
  needsLinuxGcc(context);
  const tree = workspace();
  kernelTestGenerator(tree, { subject: 'heap', project: 'mine' });
  kernelTestGenerator(tree, { subject: 'kernels/os', name: 'paging' });
  flushChanges(tree.root, tree.listChanges());
  const results = await runTests(loadProject({ configFile: 'kernels/os/osdev.toml', cwd: tree.root }));
  expect(results.map(({ name, passed }) => passed && name)).toEqual(['heap', 'paging', 'taken']);
});

it.each([
  [{ subject: 'heap' }, 'Give --project one of flat, mine, made.'],
  [{ subject: '../heap', project: 'mine' }, 'cannot name a test'],
  [{ subject: 'Taken', project: 'mine' }, 'already has a test'],
  [{ subject: 'heap', project: 'flat' }, 'Add "!tests/**" to kernel.sources.'],
  [{ subject: 'heap', project: 'made' }, 'cannot link a C test'],
])('refuses %o', (options, message) => {
  expect(() => kernelTestGenerator(workspace(), options)).toThrow(message);
});
