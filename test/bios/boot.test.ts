import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { findingsIn, osdev } from '../support/command';
import { multibootGuest } from '../support/guests';
import { buildProbe, expectedText, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { bootCodeDisk } from './boot-code';

beforeEach(needsLinuxGcc);

it.for(['bios iso', 'bios fat', 'uefi iso'])('GRUB boots the probe multiboot: %s', (way, context) => {
  needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc', '/usr/lib/grub/x86_64-efi');
  const [cwd, [firmware, format]] = [scratch(), way.split(' ')];
  const flags = ['--firmware', firmware, '--set', 'bootloader.kind=grub', '--set', `image.format=${format}`];
  const { status, stdout, stderr } = osdev([buildProbe('multiboot', cwd), ...flags, '--report', 'report.json'], {
    cwd,
  });
  expect([status, probeText(stdout)], stderr).toEqual([0, expectedText('multiboot')]);
  // The probe writes to the text screen, which UEFI lacks.
  expect(findingsIn(cwd).map(({ rule }) => rule)).toEqual(firmware === 'uefi' ? ['vga-hidden-text'] : []);
});

it('memtest86+ gets through its first tests with no error', (context) => {
  const memtest = '/boot/memtest86+x64.bin';
  needs(context, memtest);
  const flags = ['--memory', '8', '--cmdline', 'console=ttyS0 nosmp nopause nobench', '--until', '#9  [Modulo'];
  const cwd = scratch();
  const { status, stdout, stderr } = osdev([memtest, ...flags, '--report', 'report.json'], { cwd });
  expect(status, stderr).toBe(0);
  expect(findingsIn(cwd)).toEqual([]);
  expect(new Set(stdout.match(/Errors: \d+/g))).toEqual(new Set(['Errors: 0']));
});

it('boots a floppy image on a CD as drive 0', (context) => {
  needs(context, 'xorriso');
  const { path } = bootCodeDisk('mov si, offset drive; mov cx, 1; call dump');
  const cwd = scratch({ 'files/floppy': readFileSync(path).subarray(0, 1440 * 1024) });
  execFileSync('xorriso', '-as mkisofs -b floppy -o cd.iso files'.split(' '), { cwd, stdio: 'pipe' });
  expect(osdev(['cd.iso'], { cwd })).toMatchObject({ status: 0, stdout: '00 ' });
});

it.for([
  [1440 * 1024, '00 '],
  [360 * 1024, '00 '],
  [1441 * 1024, '80 '],
  [1024, '80 '],
] as const)('boots an image of %i bytes as drive %s', ([size, stdout]) => {
  const { path } = bootCodeDisk('mov si, offset drive; mov cx, 1; call dump', size);
  expect(osdev([path])).toMatchObject({ status: 0, stdout });
});

it.for(['embedded', 'qemu'])(
  '%s gives the first hard disk to an extra disk when a floppy boots',
  (emulator, context) => {
    if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
    const read = 'mov ax, 0x0201; mov bx, 0x1000; mov cx, 1; mov dx, 0x80; int 0x13; mov si, bx; call dump';
    const cwd = scratch({ 'data.img': Buffer.alloc(1 << 20, 'A'), 'osdev.toml': 'runner.disks = ["data.img"]' });
    expect(osdev([bootCodeDisk(read, 1440 * 1024).path, '--emulator', emulator], { cwd }).stdout).toBe('41 ');
  },
);

it('says how to see text that a kernel writes under UEFI', (context) => {
  needs(context, 'grub-mkimage', '/usr/lib/grub/x86_64-efi');
  const guest = multibootGuest('*(volatile short *)0xb8000 = 0x0741;');
  expect(osdev([guest, '--firmware', 'uefi'], { cwd: scratch() }).stderr).toContain('use --firmware bios');
  expect(osdev([guest], { cwd: scratch() }).stderr).not.toContain('0xb8000');
});

it.for(['embedded', 'qemu'])('%s takes an exit status modulo 256', (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const guest = multibootGuest('outl(0xf4, 0x190);');
  for (const code of [33, 801])
    expect(osdev([guest, '--emulator', emulator, '--set', `test.success-exit-code=${code}`]).status).toBe(0);
});

it.for([[], ['--set', 'bootloader.kind=grub', '--firmware', 'bios']])(
  'gives Multiboot the VBE mode: %s',
  (flags, context) => {
    if (flags.length > 0) needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc');
    const guest = multibootGuest(
      `unsigned *info; asm("" : "=b"(info)); unsigned *mode = (void *)info[19];
     outb(0xf4, 0x11 - (info[0] >> 11 & 1 && *(int *)info[18] == 0x41534556 && mode[4] >> 16 == 800 &&
                        mode[10] == info[22] && (short)info[20] == 0x4143));`,
      [0, 800, 600, 32],
    );
    const { status, stderr } = osdev([guest, ...flags], { cwd: scratch() });
    expect(status, stderr).toBe(0);
  },
);

/** Prints the first byte of the primary slave, and overwrites that sector with the next letter. */
const countOnDisk = `
  void start(int command) { outb(0x1f6, 0xf0); outb(0x1f2, 1); for (int port = 0x1f3; port < 0x1f6; port++) outb(port, 0);
                            outb(0x1f7, command); while ((inb(0x1f7) & 0x88) != 8); }
  short words[256], *to = words; int count = 256;
  start(0x20); asm volatile("rep insw" : "+D"(to), "+c"(count) : "d"(0x1f0) : "memory");
  outb(0x3f8, words[0]);
  start(0x30); for (int i = 0; i < 256; i++) outw(0x1f0, words[0] + 1);
  while (inb(0x1f7) & 0x80);
  outb(0xf4, 0x10);`;

it.for(['embedded', 'qemu'])('%s keeps writes to extra disks only when asked', (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const guest = multibootGuest(countOnDisk);
  const files = { 'first.img': Buffer.alloc(1024, 'x'), 'sec,ond.img': Buffer.alloc(1024, 'a') };
  const cwd = scratch({ ...files, 'osdev.toml': 'runner.disks = ["first.img", "sec,ond.img"]' });
  const run = (keeps: boolean) =>
    osdev([guest, '--emulator', emulator, '--set', `runner.keep-disk-writes=${keeps}`], { cwd }).stdout;
  expect([false, true, true, false].map(run)).toEqual(['a', 'a', 'b', 'c']);
});

it.each([
  ['["missing.img"]', /missing.img: it does not exist/],
  ['["odd.img"]', /odd.img ends within a sector/],
  ['["boot.img"]', /boot.img is attached twice/],
  ['["a", "b", "c", "d"]', /room for 3/],
])('refuses the disks %s', (disks, message) => {
  const cwd = scratch({ 'odd.img': 'x', 'osdev.toml': `[runner]\nkeep-disk-writes = true\ndisks = ${disks}` });
  writeFileSync(join(cwd, 'boot.img'), readFileSync(bootCodeDisk('').path));
  expect(osdev(['boot.img'], { cwd })).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
