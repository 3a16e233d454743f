import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { osdev, osdevScript } from './support/command';
import { buildProbe, compileKernel } from './support/probes';
import { scratch } from './support/scratch';
import { needs, needsLinuxGcc } from './support/tools';

beforeEach(needsLinuxGcc);

const source = `#include "probe.h"
u64 counter, *volatile target = &counter;
__attribute__((section(".text.far"), aligned(4096))) void spoil(void) {
    target = 0;
}
__attribute__((aligned(4096))) void kmain(void) {
    counter = 5;
    counter += 2;
    print("once\\n");
    for (volatile int turn = 0; turn < 3000; turn++) {}
    spoil();
    *target = 1;
}`;

function crashingKernel(): string {
  const folder = scratch({ 'main.c': source });
  return compileKernel(join(folder, 'main.c'), join(folder, 'kernel.elf'), ['-O0']);
}

async function listen() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

/** Starts the command, and returns when it waits. */
async function serve(kernel: string, ...flags: string[]) {
  const { server, port } = await listen();
  await once(server.close(), 'close');
  const child = spawn(process.execPath, [osdevScript, 'run', kernel, '--gdb', `${port}`, ...flags], { cwd: scratch() });
  onTestFinished(() => void child.kill());
  const output = { serial: '', verdict: '' };
  child.stdout.on('data', (bytes) => (output.serial += bytes));
  child.stderr.on('data', (bytes) => (output.verdict += bytes));
  const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
  while (!output.verdict.includes('Waiting for GDB')) await once(child.stderr, 'data');
  return { port, ended };
}

async function debug(kernel: string, commands: string[], ...flags: string[]) {
  const { port, ended } = await serve(kernel, ...flags);
  const script = [`target remote 127.0.0.1:${port}`, ...commands].flatMap((command) => ['-ex', command]);
  const { stdout, stderr } = await promisify(execFile)('gdb', ['-nx', '-batch', kernel, ...script]);
  return { said: stdout, complaints: stderr, ...(await ended) };
}

const inOrder = (...patterns: string[]) => new RegExp(patterns.join('[^]*'));

it('breaks, steps, watches, stops at the crash, and runs back to the write that caused it', async (context) => {
  needs(context, 'gdb');
  const { said, status, serial, verdict } = await debug(crashingKernel(), [
    ...['break kmain', 'continue', 'next', 'next', 'print counter', 'watch counter', 'continue', 'delete', 'continue'],
    ...[
      'watch target',
      'reverse-continue',
      'backtrace',
      'print target',
      'delete',
      'reverse-stepi',
      'continue',
      'continue',
    ],
  ]);
  expect(said).toMatch(
    inOrder(
      'Breakpoint 1, kmain .*main.c:6',
      '\n8\t',
      '\\$1 = 5',
      'Old value = 5\nNew value = 7',
      'SIGSEGV',
      '\n12\t',
      '#0 .*spoil .*main.c:4\n#1 .*kmain .*main.c:11',
      '\\$2 = .*<counter>',
      'SIGSEGV',
      'terminated',
    ),
  );
  expect([status, serial.match(/once/g)]).toEqual([1, ['once']]);
  expect(verdict).toContain('null pointer');
});

it('changes memory and registers, and then refuses to replay', async (context) => {
  needs(context, 'gdb');
  const commands = [
    'break main.c:12',
    'continue',
    'set var target = &counter',
    'set $rbx = 42',
    'next',
    'print counter',
    'print $rbx',
  ];
  const { said, complaints, verdict } = await debug(crashingKernel(), [...commands, 'reverse-stepi', 'kill']);
  expect(said).toMatch(inOrder('\\$1 = 1\n', '\\$2 = 42'));
  expect(said + complaints).toContain('cannot be replayed');
  expect(verdict).toContain('GDB killed the machine');
});

it('has a thread for each processor, and tells of the exit', async (context) => {
  needs(context, 'gdb');
  const commands = ['break kmain', 'continue', 'info threads', 'delete', 'continue'];
  const { said, status } = await debug(buildProbe('smp', scratch()), commands, '--cores', '4');
  expect(said).toMatch(inOrder('\\* 1 +Thread 1 .*kmain', '4 +Thread 4', 'exited with code 041'));
  expect(status).toBe(0);
});

it('debugs a 32-bit kernel', async (context) => {
  needs(context, 'gdb');
  const { said, status } = await debug(buildProbe('multiboot', scratch()), ['break kmain', 'continue', 'print $eip']);
  expect([said, status]).toEqual([expect.stringMatching(/\$1 = .*<kmain/), 0]);
});

it("starts QEMU's server", async (context) => {
  needs(context, 'gdb', 'qemu-system-x86_64');
  const flags = ['--emulator', 'qemu', '--firmware', 'bios'];
  const { said, status } = await debug(
    buildProbe('hello', scratch()),
    ['hbreak kmain', 'continue', 'delete'],
    ...flags,
  );
  expect([said, status]).toEqual([expect.stringContaining('Breakpoint 1, '), 0]);
});

it('hangs up on a peer that is not GDB, and runs on', async () => {
  const { port, ended } = await serve(buildProbe('hello', scratch()));
  connect(port, '127.0.0.1')
    .on('error', () => {})
    .end('POST / HTTP/1.1\r\n\r\n$k#6b');
  expect((await ended).status).toBe(0);
});

it('names a port that is taken, or is none', async () => {
  const { server, port } = await listen();
  onTestFinished(() => void server.close());
  const kernel = buildProbe('hello', scratch());
  expect(osdev(['run', kernel, '--gdb', `${port}`]).stderr).toContain(`Cannot wait for GDB on port ${port}`);
  expect(osdev(['run', kernel, '--gdb', 'yes']).stderr).toContain('--gdb takes a port');
});
