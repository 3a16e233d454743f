import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import glob from 'fast-glob';
import { FsTree } from 'nx/src/generators/tree';
import { parse } from 'smol-toml';
import { expect, it } from 'vitest';
import tutorial from '../generators/tutorial/generator';
import { checkout } from '../test/support/command';
import { scratch } from '../test/support/scratch';

const validate = new Ajv().compile(JSON.parse(readFileSync(join(checkout, 'dist', 'osdev.schema.json'), 'utf8')));
const problemsOf = (text: string) => (validate(JSON.parse(JSON.stringify(parse(text)))) ? null : validate.errors);

it('accepts each osdev.toml of the examples', () => {
  const files = glob.sync('examples/**/osdev.toml', { cwd: checkout, absolute: true });
  expect(files.length).toBeGreaterThan(20);
  for (const file of files) expect(problemsOf(readFileSync(file, 'utf8')), file).toBeNull();
});

it.for([
  ['runner.qemu.memory = 512', true],
  ['image.size = "64 MiB"', true],
  ['runner.disks = ["a.img", { file = "b.img", bus = "nvme", read-only = true }]', true],
  ['test.cases = [{ name = "a", cores = 2, seeds = 9, steps = [{ screen = "a.png", mask = [0, 0, 8, 8] }] }]', true],
  ['runner.memroy = 512', false],
  ['runner.cores = 0', false],
  ['profiles.fast.runner.firmware = "ovmf"', false],
  ['runner.faults = ["flood"]', false],
  ['test.cases = [{ name = "a", steps = [{ wiat = "$" }] }]', false],
] as const)('judges %s', ([text, isRight]) => {
  expect(problemsOf(text) === null).toBe(isRight);
});

it('is named by a generated osdev.toml', () => {
  const tree = new FsTree(scratch({ 'nx.json': '{}', 'node_modules/osdev/dist/osdev.schema.json': '{}' }), false);
  tutorial(tree, { directory: 'kernels/os' });
  expect(tree.read('kernels/os/osdev.toml', 'utf8')).toMatch(
    /^#:schema \.\.\/\.\.\/node_modules\/osdev\/dist\/osdev\.schema\.json\n/,
  );
});
