import { execFile, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, expect, it } from 'vitest';
import { osdev, osdevScript } from '../support/command';
import { freePort } from '../support/ports';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

/** A shell whose only command crashes. */
const files = {
  'src/main.c': String.raw`static void out(unsigned short port, char value) { __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port)); }
static char in(unsigned short port) { char value; __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port)); return value; }
static void print(const char *text) { while (*text) out(0x3f8, *text++); }
int *volatile nowhere;
void obey(char command) {
    if (command == 'x') *nowhere = 1;
    print("done\n");
}
void kmain(void) {
    for (volatile int turn = 0; turn < 100000; turn++) {}
    print("ready>\n");
    for (;;) if (in(0x3fd) & 1) obey(in(0x3f8));
}`,
  'tests/sums.c': '#include <osdev/test.h>\nTEST(adds) { CHECK(1 + 1 == 2); }',
  'osdev.toml': `name = "shell"
    kernel.flags = ["-O0"]
    [[test.cases]]
    name = "obeys"
    timeout = 0.001
    steps = [{ wait = "ready>" }, { send = "a" }, { wait = "done" }, { send = "x" }, { wait = "done" }]
    [[test.cases]]
    name = "obeys-anywhere"
    firmware = ["uefi", "bios"]
    steps = [{ wait = "ready>" }, { send = "a" }, { wait = "done" }]`,
};

/** Takes the kernel and the port from what the run says. */
async function attach({ sees }: ReturnType<typeof follow>, cwd: string, commands: string[]): Promise<string> {
  const [, kernel, remote] = await sees(
    /The kernel of \S+ is (\S+\.elf)\.[^]*Waiting for GDB.*(target remote [\d.:]+)/,
  );
  const script = [remote, ...commands].flatMap((command) => ['-ex', command]);
  return (await promisify(execFile)('gdb', ['-nx', '-batch', kernel, ...script], { cwd })).stdout;
}

async function start(cwd: string, ...args: string[]) {
  return follow(spawn(process.execPath, [osdevScript, 'test', ...args, '--gdb', `${await freePort()}`], { cwd }));
}

const toTheCrash = ['break obey', 'continue', 'continue', 'continue', 'backtrace', 'continue'];
const crash = /obey \(command=97 'a'\)[^]*obey \(command=120 'x'\)[^]*SIGSEGV[^]*#0 .*obey .*main.c:6\n#1 .*kmain/;

it('debugs a failing script, with no timeout, and traces, profiles and covers the same run', async (context) => {
  needs(context, 'gdb');
  const cwd = scratch(files);
  const read = (path: string) => readFileSync(join(cwd, path), 'utf8');
  const inspection = ['--trace', 'interrupts=14', '--trace-file', 'trace.log', '--cpu-profile', 'p.json', '--coverage'];
  const run = await start(cwd, 'obeys', ...inspection);
  expect(await attach(run, cwd, toTheCrash)).toMatch(crash);
  await run.sees(/ready>\ndone\n[^]*FAIL obeys\n.*null pointer.*did not get past step 5/);
  expect(await run.ended).toBe(1);
  expect(read('trace.log')).toMatch(/int 0x0e .* obey\n/);
  expect(JSON.parse(read('p.json')).nodes.map(({ callFrame }) => callFrame.functionName)).toContain('kmain');
  expect(read('build/test/lcov.info')).toMatch(/SF:src\/main.c\n[^]*DA:6,1\nDA:7,1\n/);
});

it("debugs a C test in that test's own kernel", async (context) => {
  needs(context, 'gdb');
  const cwd = scratch(files);
  const run = await start(cwd, 'sums');
  expect(await attach(run, cwd, ['break sums.c:2', 'continue', 'detach'])).toMatch(/Breakpoint 1, .*sums.c:2/);
  await run.sees(/PASS sums/);
  expect(await run.ended).toBe(0);
});

it('takes one test on one machine', () => {
  const cwd = scratch(files);
  const test = (...args: string[]) => osdev(['test', ...args, '--trace', 'ports=0x3f8'], { cwd });
  expect(test('obey')).toMatchObject({
    status: 2,
    stderr: "osdev: --trace takes one test, but these are selected: obeys, obeys-anywhere. Give one's whole name.\n",
  });
  expect(test('anywhere')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('obeys-anywhere on these: uefi, bios. Choose with --firmware.'),
  });
  expect(test('anywhere', '--firmware', 'bios')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/in {2}0x03f8 -> 0x61 at \w+ in\n/),
  });
});

it('does so under Nx, and never from the cache', { timeout: 400_000 }, async (context) => {
  needs(context, 'gdb');
  const { root, nx, startNx, read } = packedWorkspace({
    ...Object.fromEntries(Object.entries(files).map(([path, text]) => [`shell/${path}`, text])),
    'nx.json': '{ "plugins": ["osdev/plugin"], "analytics": false, "neverConnectToCloud": true }',
  });
  const port = `--gdb=${await freePort()}`;
  const failing = follow(startNx(['run', 'shell:test', '--filter=obeys', port]));
  expect(await attach(failing, root, toTheCrash)).toMatch(crash);
  await failing.sees(/null pointer.*did not get past step 5[^]*Failed: obeys/);
  expect(await failing.ended).toBe(1);

  for (let round = 0; round < 2; round++) {
    const passing = follow(startNx(['run', 'shell:test-sums', port, '--trace-file=trace.log', '--trace=ports=0xf4']));
    expect(await attach(passing, root, ['detach'])).toContain('detached');
    expect(await passing.ended).toBe(0);
  }
  expect(read('trace.log').toString()).toContain('out 0x00f4');
  expect(nx(['run', 'shell:test', port])).toMatchObject({
    status: 1,
    output: expect.stringContaining('--gdb takes one test, but these are selected: obeys, obeys-anywhere, sums.'),
  });
});
