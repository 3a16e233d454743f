import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { promisify } from 'node:util';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { bootCodeDisk } from '../bios/boot-code';
import { osdev, startOsdev } from '../support/command';
import { debug, serve } from '../support/gdb';
import { limineGuest, multibootGuest } from '../support/guests';
import { freePort } from '../support/ports';
import { buildProbe } from '../support/probes';
import { scratch } from '../support/scratch';
import { listen } from '../support/servers';
import { follow } from '../support/session';
import { needs, needsLinuxGcc } from '../support/tools';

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
  return limineGuest(source, '-O0');
}

it.for([
  ['a 32-bit kernel behind its boot sector', true, [], 'i386'],
  ['a 32-bit processor', false, ['-cpu', 'qemu32'], 'i386'],
  ['neither', false, [], 'i386:x86-64'],
] as const)("gives a QEMU line's GDB the registers for %s", async ([, hasKernel, more, architecture], context) => {
  needs(context, 'gdb');
  const { path } = bootCodeDisk('', 1 << 16);
  if (hasKernel) appendFileSync(path, Buffer.concat([readFileSync(multibootGuest(''))], 1 << 16));
  const port = await freePort();
  const { sees } = follow(startOsdev(['qemu', path, '-nographic', '-S', '-gdb', `tcp::${port}`, ...more]));
  await sees(/target remote/);
  const commands = [`target remote 127.0.0.1:${port}`, 'show architecture', 'break *0x7c00', 'continue', 'kill'];
  const { stdout } = await promisify(execFile)('gdb', ['-nx', '-batch', ...commands.flatMap((one) => ['-ex', one])]);
  expect(stdout).toMatch(inOrder(`currently "${architecture}"`, 'Breakpoint 1, 0x0*7c00'));
});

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

it('stops at reads and at accesses', async (context) => {
  needs(context, 'gdb');
  const commands = ['break kmain', 'continue', 'rwatch counter', 'continue', 'delete', 'awatch target', 'continue'];
  const { said } = await debug(crashingKernel(), [...commands, 'continue']);
  expect(said).toMatch(inOrder('Value = 5\n.*main.c:8', 'New value = .* 0x0\nspoil', 'Value = .* 0x0\n.*main.c:12'));
});

/** Every processor races for `shared`, with a timer's ticks among them, until enough has been typed. */
const racing = `#include "tables.h"
REQUEST(smp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
volatile u64 shared, ticks, typed, before_last, *volatile target = &shared;
char buffer[20000];
void on_interrupt(struct frame *frame) { shared = shared * 31 + frame->rip, ticks++, outb(0x20, 0x20); }
void race(void) { for (;;) shared = shared * 3 + 1; }
__attribute__((aligned(4096))) void kmain(void) {
    void ***processors = ((void ****)smp_request.response)[3];
    if (((u64 *)smp_request.response)[2] > 1) processors[1][2] = race;
    load_tables();
    outb(0x20, 0x11), outb(0x21, 32), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
    outb(0x43, 0x34), outb(0x40, 50), outb(0x40, 0);
    *(volatile u32 *)(hhdm() + 0xfee00350) = 0x700;
    __asm__ volatile("sti");
    for (; ticks < 5; shared++) memset(buffer, shared, sizeof buffer);
    print("ready\\n");
    if (TYPES) outb(0x21, 0xff);
    while (typed < TYPES) if (inb(0x3fd) & 1) shared += inb(0x3f8), typed++; else shared++;
    before_last = shared;
    __asm__ volatile("cli");
    target = 0;
    idt[14].kind = idt[8].kind = 0;
    *target = 1;
}`;

function racingKernel(types: number): string {
  return limineGuest(racing, '-O0', '-w', `-DTYPES=${types}`);
}

it.for([
  ['interrupts and two processors', 0, ['--cores', '2']],
  ['the wall clock and input', 3, ['start']],
] as const)('replays exactly, with %s', async ([, types, flags], context) => {
  needs(context, 'gdb');
  const { said } = await debug(
    racingKernel(types),
    [
      ...['break kmain', 'continue', 'delete', 'continue', 'print before_last', 'print shared'],
      // These slow down code and data that ran at full speed the first time.
      ...['watch target', 'watch ticks', 'break on_interrupt if 0', 'reverse-continue', 'print before_last'],
      ...['reverse-continue', 'backtrace', 'delete', 'continue', 'print shared'],
    ],
    ...flags,
  );
  const [last, shared, lastAgain, sharedAgain] = [...said.matchAll(/^\$\d = (\d+)/gm)].map(([, value]) => value);
  expect(said).toMatch(inOrder('SIGSEGV', 'New value = .*<shared>', '#0 .*on_interrupt', 'SIGSEGV'));
  expect([lastAgain, sharedAgain]).toEqual([last, shared]);
});

it('stops a guest that waits for input at Ctrl-C', async (context) => {
  needs(context, 'gdb');
  const kernel = racingKernel(100);
  const { port, sees } = await serve(kernel, 'start');
  const commands = [`target remote 127.0.0.1:${port}`, 'continue', 'backtrace', 'kill'];
  const gdb = follow(spawn('gdb', ['-nx', '-batch', kernel, ...commands.flatMap((command) => ['-ex', command])]));
  await sees(/ready/);
  gdb.child.kill('SIGINT');
  await gdb.sees(/received signal SIGINT[^]*#\d .*kmain/);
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

it('keeps the port for GDB when others connect, silently or in another protocol', async (context) => {
  needs(context, 'gdb');
  const kernel = buildProbe('hello', scratch());
  const { port, ended } = await serve(kernel);
  const call = () => connect(port, '127.0.0.1').on('error', () => {});
  const lingerer = call();
  onTestFinished(() => void lingerer.destroy());
  await once(call().end().resume(), 'close');
  await once(call().end('POST / HTTP/1.1\r\n\r\n$k#6b').resume(), 'close');
  const script = [`target remote 127.0.0.1:${port}`, 'break kmain', 'continue'].flatMap((command) => ['-ex', command]);
  const { stdout } = await promisify(execFile)('gdb', ['-nx', '-batch', kernel, ...script]);
  const { status, verdict } = await ended;
  expect([stdout, status]).toEqual([expect.stringContaining('Breakpoint 1, '), 0]);
  expect(verdict.match(/was not from GDB/g)).toHaveLength(1);
});

it('stops at an exit that fails, and can go back from it', async (context) => {
  needs(context, 'gdb');
  const text = `#include "probe.h"
int reason;
void give_up(void) { outb(0xf4, 0x11); }
void kmain(void) { reason = 7; give_up(); }`;
  const kernel = limineGuest(text, '-O0');
  const commands = ['continue', 'backtrace', 'watch reason', 'reverse-continue', 'delete', 'continue', 'continue'];
  const { said, status } = await debug(kernel, commands);
  expect(said).toMatch(inOrder('SIGABRT', 'give_up', 'kmain', 'Old value = 7', 'SIGABRT', 'exited with code 043'));
  expect(status).toBe(1);
});

it('names a port that is taken, or is none', async () => {
  const { port } = await listen();
  const kernel = buildProbe('hello', scratch());
  expect(osdev(['run', kernel, '--gdb', `${port}`]).stderr).toContain(`Cannot wait for GDB on port ${port}`);
  expect(osdev(['run', kernel, '--gdb', 'yes']).stderr).toContain('--gdb takes a port');
});

it('runs a hot loop beside a breakpoint, and stops at one that is set in the compiled loop', async (context) => {
  needs(context, 'gdb');
  const text = `#include "probe.h"
volatile u64 turns;
void pause_here(void) {}
void kmain(void) {
    for (;;) {
        turns++;
        if (turns == 30000000) pause_here();
    }
}`;
  const kernel = limineGuest(text, '-O0');
  const commands = ['break pause_here', 'continue', 'break 7', 'continue', 'continue', 'print turns', 'kill'];
  expect((await debug(kernel, commands)).said).toContain('$1 = 30000002');
});
