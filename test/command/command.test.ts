import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { PNG } from 'pngjs';
import { beforeEach, describe, expect, it } from 'vitest';
import { osdev, osdevScript, startOsdev } from '../support/command';
import { multibootGuest } from '../support/guests';
import { watchLoading } from '../support/loaded-files';
import { buildProbe, expectedText, probesFolder, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

it('prints its version', () => {
  expect(osdev(['version'])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^osdev \d+\.\d+\.\d+\n$/) });
});

it.for([
  [['run', 'missing.elf'], 'missing.elf'],
  [['notes.txt'], 'not a file that can boot'],
  [['run', 'notes.txt', '--memory', 'lots'], '--memory: runner.memory is "lots"'],
  [['run', 'notes.txt', '--emulator', 'qmeu'], 'Did you mean "qemu"?'],
  [['run', 'notes.txt', '--timout', '1'], 'Did you mean --timeout?'],
  [['run', 'notes.txt', '--config', 'none.toml'], 'none.toml: it does not exist'],
  [['run', 'notes.txt', '--report', 'notes.txt'], 'would replace the file that is booted'],
  [['biuld', 'notes.txt'], 'Did you mean build?'],
  [['run'], 'missing required argument'],
])('refuses %j with status 2', ([args, message]) => {
  const { status, stdout, stderr } = osdev(args, { cwd: scratch({ 'notes.txt': 'Some notes.' }) });
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

it.each([
  ['steps = []', /^ +boots +script$/m],
  ['step = []', /none can run .*Did you mean steps/],
])('checks the script %s', (script, row) => {
  const cwd = scratch({ 'osdev.toml': `[[test.cases]]\nname = "boots"\n${script}` });
  expect(osdev(['check'], { cwd })).toMatchObject({ status: 0, stdout: expect.stringMatching(row) });
});

it('shows each setting with where it came from', () => {
  const cwd = scratch({ 'osdev.toml': 'runner.memory = 64\n[profiles.wide]\nrunner.cores = 4' });
  const { status, stdout } = osdev(['check', '--profile', 'wide', '--timeout', '5'], { cwd });
  expect(status).toBe(0);
  for (const line of [
    'memory = 64 +# osdev.toml',
    'cores = 4 +# .*profiles.wide.',
    'timeout = 5 +# --timeout',
    'idle = 10 +# default',
  ]) {
    expect(stdout).toMatch(new RegExp(`runner.${line}\n`));
  }
});

it('builds an image without loading Nx, and cleans only what it wrote', (context) => {
  needsLinuxGcc(context);
  const cwd = scratch({
    'osdev.toml': 'name = "os"',
    'build/boot/boot.o': 'mine',
  });
  const kernel = buildProbe('hello', scratch());
  const { env, loaded } = watchLoading();
  const { stdout } = osdev(['build', kernel], { cwd, env });
  expect(stdout).toBe('build/os.iso\n');
  expect(loaded()).toContain('make-image.ts');
  expect(loaded()).not.toMatch(/node_modules\/@?nx\//);

  expect(osdev(['build', kernel, '--format', 'directory'], { cwd }).stdout).toBe('build/os.img\n');
  expect(osdev(['clean'], { cwd }).status).toBe(0);
  expect(glob.sync('**', { cwd: join(cwd, 'build') })).toEqual(['boot/boot.o']);
});

describe('with QEMU', () => {
  beforeEach((context) => {
    needsLinuxGcc(context);
    needs(context, 'qemu-system-x86_64');
  });
  const qemu = ['--emulator', 'qemu', '--firmware', 'bios'];

  it("boots a kernel with its crate's settings, and writes only the files that are asked for", () => {
    const [cwd, TMPDIR] = [scratch(), scratch()];
    const env = { ...process.env, TMPDIR, CARGO_MANIFEST_DIR: join(probesFolder, 'protocol') };
    const args = [buildProbe('protocol', scratch()), ...qemu, '--report', 'r.json', '--screenshot', 's.png'];
    const { status, stdout, stderr } = osdev(args, { cwd, env });
    expect([status, probeText(stdout)]).toEqual([0, expectedText('protocol')]);
    // The probe makes a request that no loader knows.
    expect(stderr).toMatch(
      /^protocol\.elf makes the 0x1{16}, 0x2{16} request.*\nPASSED \(exit\) The guest exited with status 33\.\n$/,
    );
    expect(JSON.parse(readFileSync(join(cwd, 'r.json'), 'utf8'))).toMatchObject({ outcome: 'exit', firmware: 'bios' });
    expect(PNG.sync.read(readFileSync(join(cwd, 's.png'))).width).toBeGreaterThanOrEqual(640);
    expect([readdirSync(cwd), readdirSync(TMPDIR)]).toEqual([['r.json', 's.png'], []]);
  });

  it.for([
    ['halt', [], 0, 'PASSED (halt)'],
    ['crash-null', ['--set', 'runner.qemu.kvm=false'], 1, 'FAILED (triple-fault)'],
    ['hello', ['--until', '# '], 0, 'PASSED (matched)'],
    ['hello', ['--until', 'never printed'], 1, 'FAILED (exit)'],
    ['hello', ['--', '-device', 'nothing,a=b'], 2, 'ERROR (error)'],
  ])('judges %s %j', ([probe, flags, status, verdict]) => {
    const result = osdev(['run', buildProbe(probe, scratch()), ...qemu, ...flags], { cwd: scratch() });
    expect(result).toMatchObject({ status, stderr: expect.stringContaining(verdict) });
  });

  const waiting =
    'print("up\\n"); static volatile int lock = 1; while (lock) if (inb(0x3fd) & 1) outb(0x3f8, inb(0x3f8) - 32);';

  it.for(['SIGINT', 'SIGTERM', 'SIGKILL'])('passes input on, and leaves no QEMU behind after %s', async (signal) => {
    const [cwd, TMPDIR] = [scratch(), scratch()];
    const args = [multibootGuest(waiting), ...qemu, '--', '-pidfile', 'pid'];
    const child = startOsdev(args, { cwd, env: { ...process.env, TMPDIR } });
    await once(child.stdout, 'data');
    let echoed = '';
    child.stdout.on('data', (text) => (echoed += text));
    child.stdin.write('abc');
    await expect.poll(() => echoed, { timeout: 30_000 }).toContain('ABC');

    const status = `/proc/${readFileSync(join(cwd, 'pid'), 'utf8').trim()}/status`;
    child.kill(signal);
    expect(await once(child, 'exit')).toEqual([null, signal]);
    const isRunning = () => existsSync(status) && !readFileSync(status, 'utf8').includes('zombie');
    await expect.poll(isRunning, { timeout: 30_000 }).toBe(false);
    if (signal !== 'SIGKILL') expect(readdirSync(TMPDIR)).toEqual([]);
  });

  /** The arguments of `script`, which runs the lines in bash on a pseudo-terminal. */
  function onTerminal(guest: string, lines: string) {
    const cwd = scratch();
    writeFileSync(join(cwd, 'session'), `osdev() { "$NODE" "$OSDEV" "$GUEST" --emulator qemu; }\n${lines}`);
    const env = { ...process.env, SHELL: '/bin/bash', NODE: process.execPath, OSDEV: osdevScript, GUEST: guest };
    return ['script', ['-qec', 'exec bash session', '/dev/null'], { cwd, env, timeout: 150_000 }] as const;
  }

  it('leaves the terminal as it was after Ctrl-C', async (context) => {
    needs(context, 'script');
    const lines = 'before=$(stty -g); osdev; echo "status $?"; [ "$before" = "$(stty -g)" ] && echo restored';
    const child = spawn(...onTerminal(multibootGuest(waiting), lines));
    let shown = '';
    child.stdout.on('data', (text) => (shown += text));
    await expect.poll(() => shown, { timeout: 60_000 }).toContain('up');
    child.stdin.write('\x03');
    await once(child, 'close');
    expect(shown).toMatch(/status 130\s+restored/);
  });

  it('is not stopped in the background of a terminal', (context) => {
    needs(context, 'script');
    const lines = 'set -m; stty -tostop; osdev & wait $!; echo "status $?"';
    const { stdout } = spawnSync(...onTerminal(multibootGuest('outb(0xf4, 0x10);'), lines));
    expect(stdout.toString()).toContain('status 0');
  });
});
