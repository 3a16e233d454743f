import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { describedKernels } from '../support/described-kernels';
import { diskKernel } from '../support/disk-kernel';
import { needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

it("caches the disk that an adopted kernel's Makefile builds", { timeout: 400_000 }, (context) => {
  needsLinuxGcc(context);
  needs(context, 'make');
  const files = Object.entries(diskKernel).map(([name, text]) => [`os/${name}`, text]);
  const { root, nx, edit, read } = packedWorkspace(Object.fromEntries(files));
  expect(nx(['g', 'osdev:init', 'os']).status).toBe(0);
  const boot = () => {
    const { status, output, ran } = nx(['run', 'os:boot']);
    expect(status, output).toBe(0);
    return [read('os/build/boot/serial.log').toString(), ran];
  };
  expect(boot()).toEqual(['Hello from the disk.\n', ['build-kernel', 'boot']]);
  edit('os/motd', 'Hello', 'Goodbye');
  expect(boot()).toEqual(['Goodbye from the disk.\n', ['build-kernel', 'boot']]);
  edit('os/motd', 'Goodbye', 'Hello');
  rmSync(join(root, 'os/fs.img'));
  expect(boot()).toEqual(['Hello from the disk.\n', []]);
  expect(read('os/fs.img').toString()).toMatch(/^Hello/);
});

it.for(['cmake', 'meson', 'zig'] as const)(
  'caches a kernel that %s builds, and misses no edit',
  { timeout: 400_000 },
  (system, context) => {
    needsLinuxGcc(context);
    needs(context, system, ...(system === 'zig' ? [] : ['ninja', 'make']));
    const { files, shared, toolchain, byHand } = describedKernels[system];
    const { root, nx, edit, read } = packedWorkspace(files);
    expect(nx(['g', 'osdev:init', 'os']).status).toBe(0);
    const boot = () => {
      const { status, output, ran } = nx(['run', 'os:boot', '--output-style=static']);
      expect(status, output).toBe(0);
      return [read('os/build/boot/serial.log').toString(), ran.includes('build-kernel')];
    };
    execFileSync(byHand[0], byHand.slice(1), { cwd: join(root, 'os'), stdio: 'pipe' });
    expect(boot()).toEqual(['abcd', true]);
    writeFileSync(join(root, 'os', system === 'zig' ? 'zig-out' : 'by-hand', 'new.h'), '');
    expect(boot()).toEqual(['abcd', false]);
    edit('os/link.ld', '0x63', '0x43');
    expect(boot()).toEqual(['abCd', true]);
    edit(shared, "'b'", "'B'");
    expect(boot()).toEqual(['aBCd', true]);
    edit(toolchain, '100', '68');
    expect(boot()).toEqual(['aBCD', true]);
    if (system === 'zig') return;

    writeFileSync(join(root, 'stray.h'), '');
    edit('os/src/word.h', '#define', '#include "../../stray.h"\n#define');
    expect(nx(['run', 'os:build-kernel']).output).toContain('The build read ../stray.h');
  },
);
