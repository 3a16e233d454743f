import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, expect, it } from 'vitest';
import { builder } from '../../library';
import type { TestResult } from '../../pipeline/testing/results';
import { osdev, startOsdev } from '../support/command';
import { limineGuest } from '../support/guests';
import { freePort } from '../support/ports';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { needs, needsLinuxGcc } from '../support/tools';

// Each front end must tell of a warning that is made while the machine runs, and of an error that is found afterwards.

beforeEach(needsLinuxGcc);

const WARN = '__asm__ volatile("lzcnt %%ecx, %%ecx" ::: "rcx");';
const mistakes = `int *volatile target = (int *)&target;
static void go_wrong(void) {
    ${WARN}
    target = 0;
    *target = 1;
}`;
const kernel = `${mistakes}\nvoid kmain(void) { go_wrong(); }`;
const expected = [
  { rule: 'missing-extension', severity: 'warning', at: { line: 3 } },
  { rule: 'null-pointer', severity: 'error', at: { line: 5 }, cause: { line: 4 } },
];
const shown =
  /warning\[missing-extension\].*\n +at .*\.c:3 [^]*error\[null-pointer\].*\n +at .*\.c:5 .*\n +cause .*\.c:4 /;

it('the library', async () => {
  const { report } = await builder(limineGuest(kernel)).run();
  expect(report.findings).toMatchObject(expected);
});

it('watch', async () => {
  const cwd = scratch({ 'osdev.toml': '', 'src/main.c': kernel });
  const [round] = await follow(startOsdev(['watch'], { cwd })).sees(/[^]*?Waiting for a change/);
  expect(round).toMatch(shown);
});

it('result.json and junit.xml, also of a test that passes', () => {
  const cwd = scratch({
    'osdev.toml': '',
    'src/main.c': '#include <osdev/test.h>\nvoid kmain(void) { RUN_TESTS(); for (;;) {} }',
    'tests/crashes.c': `${mistakes}\n#include <osdev/test.h>\nTEST(crashes) { go_wrong(); }`,
    'tests/passes.c': `#include <osdev/test.h>\nTEST(passes) { ${WARN} }`,
  });
  const { status, stdout, stderr } = osdev(['test'], { cwd });
  expect(status, stdout + stderr).toBe(1);
  const read = (path: string) => readFileSync(join(cwd, 'build', 'test', path), 'utf8');
  const [crashes, passes] = ['crashes', 'passes'].map((name) => JSON.parse(read(`${name}/result.json`)) as TestResult);
  expect(crashes.runs[0].findings).toMatchObject(expected);
  expect(passes).toMatchObject({ passed: true, runs: [{ findings: [{ rule: 'missing-extension' }] }] });
  expect(/<failure[^]*<\/failure>/.exec(read('junit.xml'))?.[0]).toMatch(shown);
  expect(read('passes/junit.xml')).toContain('<system-err>warning[missing-extension]');
});

async function debug(commands: string[], ...flags: string[]): Promise<string> {
  const [file, port] = [limineGuest(kernel), await freePort()];
  const { sees } = follow(startOsdev(['run', file, '--gdb', `${port}`, ...flags]));
  await sees(/Waiting for GDB/);
  const script = [`target remote 127.0.0.1:${port}`, ...commands];
  const args = ['-nx', '-batch', file, ...script.flatMap((command) => ['-ex', command])];
  const { stdout, stderr } = await promisify(execFile)('gdb', args);
  await sees(/error\[null-pointer\]/);
  return stderr + stdout;
}

it('GDB, which stops at a finding unless its rule is off', async (context) => {
  needs(context, 'gdb');
  const said = await debug(['continue', 'print target == 0', 'continue', 'continue']);
  expect(said).toMatch(shown);
  expect(said).toMatch(/SIGTRAP[^]*\$1 = 0[^]*SIGSEGV/);
  expect(await debug(['continue'], '--set', 'checks.missing-extension=off')).not.toMatch(/SIGTRAP|missing-extension/);
});

it('a machine that GDB has left does not stop at one', async (context) => {
  needs(context, 'gdb');
  expect(await debug(['stepi', 'detach'])).not.toContain('missing-extension');
});
