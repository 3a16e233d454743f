import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchProject } from '../../../test/support/projects';
import { findTests } from './find-tests';
import { selectTests } from '../../testing/selection';
import { picturesOf } from '../inputs/test-inputs';

const withFiles = (paths: string[], more = {}) =>
  scratchProject({ ...Object.fromEntries(paths.map((path) => [path, ''])), ...more });

it("finds cargo's test binaries as cargo would", () => {
  const manifest = `[package]\nname = "os"
    [[bin]]\nname = "tool"\ntest = false
    [[test]]\nname = "renamed"\npath = "./tests/old.rs"
    [[test]]\nname = "off"\ntest = false`;
  const sources =
    'src/lib src/main src/bin/tool src/bin/other tests/old tests/off tests/a tests/b/main tests/common/mod';
  const project = withFiles(
    sources.split(' ').map((path) => `${path}.rs`),
    { 'Cargo.toml': manifest },
  );
  expect(findTests(project).map(({ name, selection }) => `${name} ${selection.join(' ')}`)).toEqual([
    'a --test a',
    'b --test b',
    'bin-other --bin other',
    'lib --lib',
    'main --bin os',
    'renamed --test renamed',
  ]);
});

it("takes no file of the kernel's for a test, and no two of one name", () => {
  const settings = { 'osdev.toml': 'kernel.sources = ["tests/self.c"]' };
  expect(findTests(withFiles(['tests/self.c', 'tests/a b.cpp', 'tests/a.h'], settings))).toMatchObject([
    { name: 'a-b' },
  ]);
  expect(() => findTests(withFiles(['src/main.c', 'tests/a.c', 'tests/a.cpp']))).toThrow('Two tests are called a');
});

it('deals each test to exactly one shard, evenly', () => {
  const project = withFiles(['src/main.c', ...[...'abcdefg'].map((name) => `tests/${name}.c`)]);
  const shard = (text: string) => selectTests(project, findTests(project), { shard: text }).map(({ name }) => name);
  const shards = ['1/3', '2/3', '3/3'].map(shard);
  expect([shards.flat().sort().join(''), shards.map(({ length }) => length).sort()]).toEqual(['abcdefg', [2, 2, 3]]);
  for (const wrong of ['0/3', '4/3', '2']) expect(() => shard(wrong)).toThrow('such as 2/3');
});

it('selects a test by its file', () => {
  const project = withFiles(['src/main.c', 'tests/a b.c', 'tests/c.c']);
  expect(selectTests(project, findTests(project), { filter: './tests/a b.c' })).toMatchObject([{ name: 'a-b' }]);
});

it('counts the pictures of every emulator and firmware among the inputs', () => {
  const script = '[[test.cases]]\nname = "a"\nsteps = [{ screen = "tests/on-{{EMULATOR}}/{{FIRMWARE}}.png" }]';
  const project = withFiles([], { 'osdev.toml': script });
  expect(picturesOf(findTests(project)[0])).toMatchObject([
    { base: join(project.root, 'tests'), pattern: 'on-*/*.png' },
  ]);
});
