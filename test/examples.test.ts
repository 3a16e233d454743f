import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadProject } from '../pipeline/config/project';
import { buildKernel } from '../pipeline/toolchains/build-kernel';
import { checkout, osdev } from './support/command';
import { scratch } from './support/scratch';
import { needs, needsLinuxGcc } from './support/tools';

const memoryMap = /Hello from kernel![^]*\d+ MiB usable/;
const greeting = /Hello from a UEFI application on [^]*\d+ MiB free/;

const examples = [
  { name: 'kernel', prints: memoryMap },
  { name: 'uefi-simple', prints: greeting },
  { name: 'uefi-fat', prints: greeting },
  { name: 'profiles', profile: 'debug', prints: /(9\d\d|10\d\d) MiB free\s+The memory map has/ },
  { name: 'limine-directory', prints: memoryMap },
  { name: 'limine-iso', prints: memoryMap },
  { name: 'limine-fat', prints: memoryMap },
  { name: 'bios-limine-iso', prints: memoryMap },
  { name: 'rtl8169', prints: /RTL8169 52:54:00:12:34:56[^]*10\.0\.2\.2 answered our ping/ },
  { name: 'extra-files', prints: /message of the day\): Welcome aboard[^]*Write a scheduler/ },
];

it('knows every example', () => {
  expect(readdirSync(join(checkout, 'examples'))).toEqual(examples.map(({ name }) => name).sort());
});

it.for(examples)('boots $name', async ({ name, profile, prints }, context) => {
  needsLinuxGcc(context);
  const configFile = join(checkout, 'examples', name, 'osdev.toml');
  const project = { ...loadProject({ configFile, profile }), buildFolder: scratch() };
  if (project.config.runner.kind === 'qemu') needs(context, 'qemu-system-x86_64');

  let warnings = '';
  const { executable } = await buildKernel(project, { onOutput: (text) => (warnings += text) });
  expect(warnings).toBe('');
  const { status, stdout, stderr } = osdev([
    executable,
    '--config',
    configFile,
    ...(profile ? ['--profile', profile] : []),
  ]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(prints);
});
