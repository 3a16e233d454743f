import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FsTree } from 'nx/src/generators/tree';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { checkout } from '../../test/support/command';
import { scratch } from '../../test/support/scratch';
import ciWorkflowGenerator from './generator';

const path = '.github/workflows/kernel-tests.yml';

it("writes a workflow for the workspace's branch, package manager and tools", () => {
  const root = scratch({
    'nx.json': '{ "defaultBase": "origin/trunk" }',
    'pnpm-lock.yaml': '',
    'os/osdev.toml': 'test.matrix.emulator = ["embedded", "qemu"]\n[[test.cases]]\nname = "boots"',
    'os/src/start.asm': '',
    'untested/osdev.toml': 'bootloader.kind = "grub"',
  });
  const tree = new FsTree(root, false);
  ciWorkflowGenerator(tree, { shards: 3 });
  const { on, jobs } = parse(tree.read(path, 'utf8')!);
  expect([on.push.branches, jobs.test.strategy.matrix.shard]).toEqual([['trunk'], [1, 2, 3]]);
  expect(jobs.test.steps.flatMap(({ run }) => run ?? [])).toEqual([
    'npm install --global pnpm',
    expect.stringMatching(/recommends nasm ovmf qemu-system-x86$/),
    'pnpm install --frozen-lockfile',
    'pnpm exec nx affected -t test --shard=${{ matrix.shard }}/${{ strategy.job-total }}',
  ]);
  expect(() => ciWorkflowGenerator(tree)).toThrow('already exists');
});

it("wrote this repository's workflow", () => {
  const tree = new FsTree(checkout, false);
  tree.delete(path);
  ciWorkflowGenerator(tree);
  expect(tree.read(path, 'utf8')).toBe(readFileSync(join(checkout, path), 'utf8'));
});
