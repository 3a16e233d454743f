import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { runningProcesses } from '../../pipeline/host/process-table';
import { osdev, osdevScript, startOsdev } from '../support/command';
import { multibootGuest } from '../support/guests';
import { buildProbe } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const endless = 'for (;;) print("y\\n");';

it.for([
  ['standard output', []],
  ['/dev/full', ['--trace-file', '/dev/full']],
  ['/dev/full', ['--until', 'y', '--report', '/dev/full']],
] as const)('ends with one line and status 2 when %s is full, with %j', ([name, flags], context) => {
  needs(context, '/dev/full');
  const full = openSync('/dev/full', 'w');
  onTestFinished(() => closeSync(full));
  const { status, stderr } = osdev([multibootGuest(endless), '--timeout', '0', ...flags], {
    cwd: scratch(),
    stdio: ['ignore', flags.length > 0 ? 'ignore' : full, 'pipe'],
  });
  expect([status, stderr]).toEqual([2, expect.stringMatching(`^osdev: Cannot write.* ${name}: the disk is full.\n$`)]);
});

it('puts a report on standard output after what the guest printed', () => {
  const { stdout } = osdev([multibootGuest('print("up\\n");'), '--report', '/dev/stdout'], { cwd: scratch() });
  expect(JSON.parse(stdout.replace(/^up\n/, ''))).toMatchObject({ passed: true });
});

it.for(['embedded', 'qemu'])(
  'holds the guest back on %s while nobody reads, and loses nothing',
  async (emulator, context) => {
    if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
    const cwd = scratch();
    const guest = multibootGuest(
      'for (int n = 0; n < 10000; n++) print("' + 'x'.repeat(59) + '\\n"); outb(0xf4, 0x10);',
    );
    const child = startOsdev([guest, '--emulator', emulator, '--report', 'r.json'], { cwd });
    await once(child.stdout, 'readable');
    // Both osdev and QEMU stand still once the pipe is full: no processor time is used, and there is no report yet.
    const childrenOf = (pid: unknown) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
    const ticksOf = (pid: unknown) => readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ')[13];
    let before = '';
    const standsStill = () => before === (before = [child.pid, ...childrenOf(child.pid)].map(ticksOf).join());
    await expect.poll(standsStill, { interval: 300, timeout: 60_000 }).toBe(true);
    expect(() => readFileSync(join(cwd, 'r.json'))).toThrow('ENOENT');
    const [output, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    expect([output.length, status]).toEqual([600_000, 0]);
  },
);

it('keeps its verdict when the reader has gone, but ends a watch', async () => {
  const guest = multibootGuest('for (int n = 0; n < 100000; n++) print("y\\n");');
  const cwd = scratch({ 'osdev.toml': `kernel = { kind = "prebuilt", executable = ${JSON.stringify(guest)} }` });
  for (const [args, status] of [
    [[guest], 0],
    [['watch'], 2],
  ] as const) {
    const child = startOsdev([...args], { cwd });
    await once(child.stdout, 'readable');
    child.stdout.destroy();
    expect(await once(child, 'exit')).toEqual([status, null]);
  }
});

it.for(['SIGTERM', 'SIGHUP', 'SIGKILL'] as const)("ends a build's grandchildren after %s", async (signal) => {
  const cwd = scratch({
    'build.sh': '(sleep 300 & echo $! >>pids); (trap "" TERM; exec sleep 300) & echo $! $$ >>pids; echo ready; wait',
    'osdev.toml': 'kernel = { kind = "command", command = ["sh", "build.sh"], executable = "k.elf" }',
  });
  // Without a terminal, as in CI.
  const child = startOsdev(['watch'], { cwd, detached: true });
  await once(child.stderr, 'data');
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual([null, signal]);
  const pids = readFileSync(join(cwd, 'pids'), 'utf8').trim().split(/\s+/).map(Number);
  await expect.poll(() => runningProcesses().filter(({ pid }) => pids.includes(pid)), { timeout: 10_000 }).toEqual([]);
});

it('leaves no part of an image after a signal', async () => {
  const cwd = scratch({ initrd: '' });
  truncateSync(join(cwd, 'initrd'), 2 ** 31);
  const child = startOsdev(['build', buildProbe('hello', scratch()), '--initrd', 'initrd', '--output', 'os.iso'], {
    cwd,
  });
  await expect.poll(() => readdirSync(cwd), { interval: 5, timeout: 60_000 }).toHaveLength(2);
  child.kill('SIGINT');
  expect([await once(child, 'exit'), readdirSync(cwd)]).toEqual([[null, 'SIGINT'], ['initrd']]);
});

it("keeps a guest's commands to a CI service out of its own output", () => {
  const said = '::error::a\\n  ::add-mask::b\\nx ##[error]c ##vso[task.complete]\\n';
  const toScreenAndPort = `int n = 0; for (const char *c = "${said}"; *c; c++) { outb(0xe9, *c);
    if (*c == 10) n += 80 - n % 80; else ((short *)0xb8000)[n++] = 0x700 | *c; }`;
  const [silent, printing] = [toScreenAndPort, `print("not ok 1 - ##[error]d\\n${said}");`].map((code) =>
    multibootGuest(code),
  );
  const cwd = scratch({
    'osdev.toml': `kernel = { kind = "prebuilt", executable = ${JSON.stringify(printing)} }\ntest.cases = [{ name = "a" }]`,
  });
  for (const own of [osdev([silent], { cwd }).stderr, osdev(['test'], { cwd }).stdout]) {
    expect(own).toContain('::add-mask::b');
    expect(own).not.toMatch(/^\s*::|##(vso)?\[/m);
  }
  expect(osdev([printing], { cwd }).stdout).toContain('\n::error::a\n  ::add-mask::b\nx ##[error]c');
});

it('names the limit on the address space', () => {
  const script = 'ulimit -v 4000000; exec "$@"';
  const args = ['-c', script, 'sh', process.execPath, osdevScript, multibootGuest('')];
  const { status, stderr } = spawnSync('sh', args, { cwd: scratch(), encoding: 'utf8' });
  expect(stderr).toMatch(status === 0 ? /^PASSED/ : /^osdev: .*ulimit -v.*\n$/);
});
