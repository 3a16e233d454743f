import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Tree } from '@nx/devkit';
import { flushChanges, FsTree } from 'nx/src/generators/tree';
import { beforeEach, expect, it, vi } from 'vitest';
import { loadProject } from '../pipeline/project/project';
import { runTests } from '../pipeline/testing/run-tests';
import { buildWithOutput } from '../test/support/projects';
import { needsRust } from '../test/support/rust';
import { scratch } from '../test/support/scratch';
import { needs, needsLinuxGcc } from '../test/support/tools';
import library from './library/generator';
import program from './program/generator';
import volume from './volume/generator';

beforeEach(needsLinuxGcc);

function workspace() {
  const root = scratch({
    'nx.json': '{}',
    'kernel/osdev.toml': '# Mine.\n[image]\nformat = "fat" # for partitions\n',
    'crt/osdev.toml': '[library]',
    'crt/start.c': 'int main(void);\nvoid _start(void) { main(); for (;;) {} }',
  });
  return {
    generate<Options>(generator: (tree: Tree, options: Options) => unknown, options: Options) {
      const tree = new FsTree(root, false);
      generator(tree, options);
      flushChanges(root, tree.listChanges());
    },
    load: (folder: string) => loadProject({ configFile: join(root, folder, 'osdev.toml') }),
    read: (path: string) => readFileSync(join(root, path), 'utf8'),
  };
}

it.for(['c', 'cpp', 'asm'] as const)('writes programs in %s that build with no warning', async (language, context) => {
  needs(context, 'g++');
  const { generate, load } = workspace();
  generate(program, { directory: 'alone', language });
  generate(program, { directory: 'flat', language, format: 'binary' });
  generate(program, { directory: 'user/started', language, uses: ['crt'] });
  for (const folder of ['alone', 'flat', 'user/started']) expect((await buildWithOutput(load(folder))).output).toBe('');
});

it('writes a program in Rust that builds', { timeout: 300_000 }, async (context) => {
  for (const [name, value] of Object.entries(needsRust(context))) vi.stubEnv(name, value);
  context.onTestFinished(() => void vi.unstubAllEnvs());
  const { generate, load } = workspace();
  generate(program, { directory: 'flat', language: 'rust', format: 'binary' });
  const { executable, output } = await buildWithOutput(load('flat'));
  expect(output).not.toContain('warning');
  expect(readFileSync(executable).includes(Buffer.from([0xf3, 0x90])), 'it has PAUSE').toBe(true);
});

it('writes a library whose test passes', async () => {
  const { generate, load } = workspace();
  generate(library, { directory: 'libs/3d-text' });
  expect(await runTests(load('libs/3d-text'))).toMatchObject([{ name: 'length', passed: true }]);
});

it('wires each into a kernel, and keeps what its file had', () => {
  const { generate, read, load } = workspace();
  generate(library, { directory: 'libs/text', into: ['kernel', 'crt'] });
  generate(program, { directory: 'init', into: ['kernel'], path: 'boot/init' });
  generate(volume, { directory: 'initrd', programs: ['init'], into: ['kernel'] });
  generate(volume, { directory: 'disk', format: 'ext2', into: ['kernel', 'initrd'] });
  generate(volume, { directory: 'data', as: 'partition', into: ['kernel'] });
  expect(read('kernel/osdev.toml')).toBe(`# Mine.
[image]
format = "fat" # for partitions
partitions = ["../data/build/data.img"]

[kernel]
uses = ["../libs/text"]

[extra-files]
"boot/init" = "../init/build/init.elf"

[boot]
initrd = "../initrd/build/initrd.tar"

[runner]
disks = ["../disk/build/disk.img"]
`);
  expect(Object.keys(load('initrd').config.volume.files)).toEqual(['/', 'bin/init', 'disk.img']);
  expect(load('crt').libraries.map(({ name }) => name)).toEqual(['text']);

  expect(() => generate(volume, { directory: 'more', into: ['kernel'] })).toThrow('already has an initrd');
  expect(() => generate(program, { directory: 'a', into: ['initrd'], path: '/bin/init' })).toThrow('already has');
  expect(() => generate(program, { directory: 'a', into: ['crt'] })).toThrow('crt is a library, which holds no files');
  expect(() => generate(program, { directory: 'a', uses: ['none'] })).toThrow('Give --uses one of crt, data');
  expect(() => generate(library, { directory: 'a', uses: ['crt'], into: ['text'] })).toThrow('would use each other');
});
