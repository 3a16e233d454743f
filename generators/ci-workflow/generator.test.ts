import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FsTree } from 'nx/src/generators/tree';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { checkout } from '../../test/support/command';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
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
    'pnpm exec nx affected -t test --coverage --shard=${{ matrix.shard }}/${{ strategy.job-total }}',
    'pnpm exec nx affected -t make-iso',
  ]);
  expect(() => ciWorkflowGenerator(tree)).toThrow('already exists');
});

it("runs rustup where each project's toolchain is chosen", () => {
  const crate = (folder: string, settings = '') => ({
    [`${folder}/osdev.toml`]: settings,
    [`${folder}/Cargo.toml`]: '[package]\nname = "os"',
    [`${folder}/src/main.rs`]: '',
  });
  const files = { ...crate('plain'), ...crate('pinned/app', 'bootloader.kind = "none"') };
  const tree = new FsTree(scratch({ 'nx.json': '{}', 'pinned/rust-toolchain.toml': '', ...files }), false);
  ciWorkflowGenerator(tree);
  const steps = parse(tree.read(path, 'utf8')!).jobs.test.steps.filter(({ run }) => run?.includes('rustup'));
  expect(steps.map((step) => `${step['working-directory'] ?? '.'}: ${step.run}`).sort()).toEqual([
    '.: rustup component add rust-src llvm-tools',
    '.: rustup target add x86_64-unknown-none',
    'pinned: rustup component add rust-src llvm-tools',
    'pinned: rustup target add x86_64-unknown-uefi',
    'pinned: rustup toolchain install',
  ]);
});

it('installs the compilers that the projects name, in a workflow that actionlint accepts', (context) => {
  const compilers = ['clang-18', 'x86_64-elf-gcc', '/opt/bin/zig', 'aarch64-linux-gnu-gcc', 'tcc'];
  const files = compilers.flatMap((compiler, index) => [
    [`os${index}/osdev.toml`, `kernel.compiler = "${compiler}"\n[[test.cases]]\nname = "boots"`],
    [`os${index}/src/main.c`, ''],
  ]);
  const tree = new FsTree(scratch({ 'nx.json': '{}', 'yarn.lock': '', ...Object.fromEntries(files) }), false);
  ciWorkflowGenerator(tree);
  const workflow = tree.read(path, 'utf8')!;
  expect(workflow).toMatch(
    /recommends clang-18 g\+\+-aarch64-linux-gnu gcc-aarch64-linux-gnu lld-18\n[^]*brew install x86_64-elf-gcc\n[^]*setup-zig[^]*installs tcc\./,
  );
  needs(context, 'actionlint');
  expect(spawnSync('actionlint', ['-'], { input: workflow, encoding: 'utf8' })).toMatchObject({
    status: 0,
    stdout: '',
  });
});

it("wrote this repository's workflow", () => {
  const tree = new FsTree(checkout, false);
  tree.delete(path);
  ciWorkflowGenerator(tree);
  expect(tree.read(path, 'utf8')).toBe(readFileSync(join(checkout, path), 'utf8'));
});
