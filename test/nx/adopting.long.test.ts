import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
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
