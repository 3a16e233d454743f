import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { checkout, osdev } from '../support/command';
import { watchLoading } from '../support/loaded-files';
import { buildProbe } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

/** A project in which the hash of an image does `breakage`, as a fault in osdev would. */
function brokenHost(breakage: string) {
  const cwd = scratch({
    'osdev.toml': 'name = "os"\n[kernel]\nkind = "prebuilt"\nexecutable = "hello.elf"\n',
    'break.js': `const crypto = require('node:crypto');
      const { createHash } = crypto;
      crypto.createHash = (name) => {
        const error = new TypeError('broken');
        if (name === 'sha256') ${breakage};
        return createHash(name);
      };`,
  });
  buildProbe('hello', cwd);
  return { cwd, env: { ...process.env, NODE_OPTIONS: '--require ./break.js' } };
}

function expectSourceStack(stderr: string): void {
  const [, line] = /TypeError: broken\n.*break\.js.*\n +at sha256 \(osdev\/pipeline\/host\/sha256\.ts:(\d+)\)/.exec(
    stderr,
  )!;
  const source = readFileSync(join(checkout, 'pipeline', 'host', 'sha256.ts'), 'utf8').split('\n');
  expect(source[Number(line) - 1]).toContain('createHash(');
  expect(stderr).toMatch(/at fingerprint \(osdev\/formats\/layout\.ts:\d+\)/);
  expect(stderr).not.toMatch(/at .*chunks/);
}

it('names source files and lines when the command crashes', () => {
  const { status, stderr } = osdev(['build', 'hello.elf'], brokenHost('throw error'));
  expect(status).toBe(2);
  expect(stderr).toContain('This is a fault in osdev');
  expectSourceStack(stderr);
});

it('names them for an exception that nothing catches', () => {
  expectSourceStack(osdev(['build', 'hello.elf'], brokenHost('process.nextTick(() => { throw error; })')).stderr);
});

it('names them when an executor crashes', () => {
  const nx = [join(checkout, 'dist', 'tools', 'nx.js'), 'run', 'os:make-iso'];
  expectSourceStack(spawnSync(process.execPath, nx, { ...brokenHost('throw error'), encoding: 'utf8' }).stderr);
});

it('prints its version without loading the pipeline or the emulator', () => {
  const { env, loaded } = watchLoading();
  expect(osdev(['--version'], { env }).stdout).toMatch(/^osdev \d/);
  expect(loaded()).toMatch(/cli.main\.ts/);
  expect(loaded()).not.toMatch(/pipeline.(build|image|testing)|emulator.(x86|machine|firmware)/);
});
