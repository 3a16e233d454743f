import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { osdev } from '../support/command';
import { diskKernel } from '../support/disk-kernel';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

it('adopts a kernel with its second disk, which boots by the commands that it gives', (context) => {
  needsLinuxGcc(context);
  needs(context, 'make');
  const cwd = scratch(diskKernel);
  const added = () => readdirSync(cwd).filter((name) => !(name in diskKernel));
  expect(osdev(['init', '--dry-run'], { cwd }).stdout).toContain('runner.memory = 64');
  expect(added()).toEqual([]);
  expect(osdev(['init'], { cwd }).stdout).toContain('make kernel fs.img && osdev start kernel');
  expect(added()).toEqual(['osdev.toml']);
  expect(osdev(['init'], { cwd })).toMatchObject({ status: 0, stdout: 'osdev.toml already defines a project.\n' });

  execFileSync('make', ['kernel', 'fs.img'], { cwd, stdio: 'ignore' });
  expect(osdev(['run', 'kernel'], { cwd })).toMatchObject({ status: 0, stdout: diskKernel.motd });
});

it('refuses a folder with no kernel', () => {
  const { status, stderr } = osdev(['init'], { cwd: scratch() });
  expect([status, stderr]).toEqual([2, expect.stringContaining('has no Makefile')]);
});
