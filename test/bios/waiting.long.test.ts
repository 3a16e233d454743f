import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { builder } from '../../library';
import { runWithReport } from '../support/command';
import { multibootGuest } from '../support/guests';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { bootCodeDisk } from './boot-code';

beforeEach(needsLinuxGcc);

function run(file: string, ...flags: string[]) {
  const { report, ...result } = runWithReport(file, flags);
  return { ...result, ...report };
}

const echo = () => multibootGuest('print("$ "); for (;;) { while (!(inb(0x3fd) & 1)); outb(0x3f8, inb(0x3f8) - 32); }');

it.for([
  ['its tick count', 'xor ah, ah; int 0x1a; cmp dx, 365; jb main'],
  ['the count in its data area', 'cmp word ptr [0x46c], 365; jb main'],
  ['a key or its tick count', 'mov ah, 1; int 0x16; xor ah, ah; int 0x1a; cmp dx, 365; jb main'],
  ['its wait service', 'mov ah, 0x86; mov cx, 20000000 >> 16; mov dx, 20000000 & 0xffff; int 0x15'],
])('boot code that waits 20 s on the BIOS, for %s, skips that time', ([, code]) => {
  const { outcome, guestSeconds, instructions } = run(bootCodeDisk(code).path);
  expect([outcome, Math.round(guestSeconds)]).toEqual(['exit', 20]);
  expect(instructions).toBeLessThan(20_000_000);
});

it.for(['bios', 'uefi'])("GRUB's countdown adds few instructions: %s", (firmware, context) => {
  needs(context, 'grub-mkrescue', 'xorriso', 'mformat', '/usr/lib/grub/i386-pc', '/usr/lib/grub/x86_64-efi');
  const kernel = readFileSync(multibootGuest('outb(0xf4, 0x10);'));
  const [none, ten] = [0, 10].map((seconds) => {
    const menu = `set timeout=${seconds}\nmenuentry k {\n multiboot /kernel\n}\n`;
    const cwd = scratch({ 'iso/kernel': kernel, 'iso/boot/grub/grub.cfg': menu });
    execFileSync('grub-mkrescue', ['--locales=', '--fonts=', '-o', 'os.iso', 'iso'], { cwd, stdio: 'pipe' });
    return run(join(cwd, 'os.iso'), '--firmware', firmware);
  });
  expect([none.outcome, ten.outcome, Math.floor(ten.guestSeconds - none.guestSeconds)]).toEqual(['exit', 'exit', 10]);
  expect([none.findings, ten.findings]).toEqual([[], []]);
  expect(ten.instructions - none.instructions).toBeLessThan(50_000_000);
});

it('a kernel that polls for a key is idle, unless it does so in a panic', () => {
  expect(run(echo())).toMatchObject({ status: 0, outcome: 'idle', stderr: expect.stringContaining('waits for a key') });
  const panicking =
    '__attribute__((noinline)) void panic(void) { while (!(inb(0x64) & 1)); outb(0x64, 0xfe); } panic();';
  expect(run(multibootGuest(panicking))).toMatchObject({ status: 1, outcome: 'panic' });
});

it.for([
  ['memory', 'static volatile int ready; while (!ready);'],
  ['a device', 'while (inb(0x1ef) & 0x80);'],
])('a loop on %s fails without its timeout, and is not told to raise it', ([what, code]) => {
  const { status, outcome, stderr } = run(multibootGuest(code), '--timeout', '0');
  expect([status, outcome, stderr]).toEqual([1, 'timeout', expect.stringContaining(`stuck in a loop, on ${what}`)]);
  expect(stderr).not.toContain('raise');
});

it('a kernel that polls waits for a handler that answers late', async () => {
  const { report } = await builder(echo())
    .handler({
      onOutput(bytes, guest) {
        const text = Buffer.from(bytes).toString();
        if (text.endsWith(' ')) setTimeout(() => guest.send('a'), 1000);
        if (text.includes('A')) guest.stop();
      },
    })
    .run();
  expect(report.outcome).toBe('matched');
});
