import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadProject } from '../../pipeline/project/project';
import { checkout, findingsIn, osdev } from '../support/command';
import { buildWithOutput, copyOfExample } from '../support/projects';
import { scratch } from '../support/scratch';
import { seedFlags } from '../support/seeds';
import { needs, needsLinuxGcc } from '../support/tools';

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
  expect(readdirSync(join(checkout, 'examples'))).toEqual(
    [...examples.map(({ name }) => name), 'rust-kernel', 'system'].sort(),
  );
});

it.for(examples)('boots $name', async ({ name, profile, prints }, context) => {
  needsLinuxGcc(context);
  const configFile = join(checkout, 'examples', name, 'osdev.toml');
  const project = { ...loadProject({ configFile, profile }), buildFolder: scratch() };
  if (project.config.runner.kind === 'qemu') needs(context, 'qemu-system-x86_64');

  const { executable, output } = await buildWithOutput(project);
  expect(output).toBe('');
  const cwd = scratch();
  const flags = ['--report', 'report.json', '--config', configFile, ...(profile ? ['--profile', profile] : [])];
  for (const more of [[], ['--sanitize', '--emulator', 'embedded'], [...seedFlags, '--emulator', 'embedded']]) {
    const { status, stdout, stderr } = osdev([executable, ...flags, ...more], { cwd });
    expect(status, stderr).toBe(0);
    expect(findingsIn(cwd)).toEqual([]);
    expect(stdout).toMatch(prints);
  }
});

it("lists, filters and runs the kernel's tests", (context) => {
  needsLinuxGcc(context);
  const cwd = copyOfExample('kernel');
  expect(osdev(['test', '--list'], { cwd }).stdout).toBe('greets  script\nmemory  c\n');
  expect(osdev(['test', 'nothing'], { cwd })).toMatchObject({ status: 2, stderr: expect.stringContaining('--list') });
  expect(osdev(['test'], { cwd })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('2 tests passed; 3 cases passed'),
    stderr: '',
  });

  const file = join(cwd, 'tests/memory.c');
  writeFileSync(file, readFileSync(file, 'utf8').replace('ababcd', 'ababab'));
  const { status, stdout } = osdev(['test', 'MEM*Y', '--firmware', 'bios'], { cwd });
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(
      /^FAIL memory[^]*Failed: memmove_copies[^]*memory.c:10[^]*left: "ababcd"[^]*The end of the log[^]*\n1 test failed;/,
    ),
  ]);
});
