import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it } from 'vitest';
import { contentsOf } from '../../pipeline/image/reading/image-contents';
import { osdev } from '../support/command';
import { buildProbe, compileKernel, compileUefiApp } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

function broken(macro: string): Buffer {
  return readFileSync(compileKernel(join(__dirname, 'broken.c'), join(scratch(), 'kernel'), ['-w', `-D${macro}`]));
}

function verdictOf(file: string, ...flags: string[]): string {
  const { stderr } = osdev(['run', file, ...flags], { cwd: scratch() });
  return /^(PASSED|FAILED|ERROR).*/m.exec(stderr)?.[0] ?? stderr;
}

it.for([
  ['iso', 'PANIC', 'PANIC_NOT_TAKEN', /^FAILED \(panic\) The kernel panicked in guilty, by a call to kernel_panic/],
  ['fat', 'PANIC_NOT_TAKEN', 'PANIC', /^PASSED \(halt\).* stopped in guilty/],
] as const)('judges a finished %s image by the one of its kernels that ran', ([format, booted, other, verdict]) => {
  const cwd = scratch({
    os: broken(booted),
    other: broken(other),
    'osdev.toml': 'extra-files = { "/kernel.elf" = "other" }',
  });
  expect(osdev(['build', 'os', '--format', format, '--output', 'image'], { cwd }).status).toBe(0);
  expect(verdictOf(join(cwd, 'image'))).toMatch(verdict);
});

it.for([
  ['COFF symbols', '-gdwarf -Wl,-debug:dwarf'],
  ['PDB file', '-g -gcodeview -Wl,-debug,-pdbaltpath:%_PDB%'],
])('finds a panic in a UEFI application by its %s', ([, flags], context) => {
  needs(context, 'clang', 'lld-link');
  const cwd = scratch({
    'app.c': `__attribute__((noinline)) void panic(void) { for (;;) __asm__ volatile("cli; hlt"); }
      volatile int found;
      int efi_main(void) { if (!found) panic(); return found; }`,
  });
  const app = compileUefiApp(join(cwd, 'app.c'), join(cwd, 'app.efi'), ['-O0', ...flags.split(' ')]);
  expect(verdictOf(app)).toMatch(/^FAILED \(panic\) The kernel panicked in efi_main \(app\.c:3\)/);
});

it("does not pass a wait at Limine's menu in an image that lacks its kernel", (context) => {
  needs(context, 'clang', 'lld-link');
  const cwd = scratch({
    'root/EFI/BOOT/limine.conf': '',
    'menu.c': `#include "efi.h"
      u64 efi_main(u64 image, u64 *table) {
        u64 index;
        system = table;
        CALL(system[8], 1, system[8], L"ARROWS Select    ENTER Boot");
        return BOOT(WAIT_FOR_EVENT, 1ull, (u64 *)system[6] + 2, &index);
      }`,
  });
  compileUefiApp(join(cwd, 'menu.c'), join(cwd, 'root/EFI/BOOT/BOOTX64.EFI'), ['-I', join(__dirname, '../uefi')]);
  expect(verdictOf(join(cwd, 'root'))).toMatch(/^ERROR .* never started. Limine waits for a key at its menu/);
});

it('finds a kernel that is packed, or on a disk without a file system, and passes over damage', () => {
  const kernel = broken('PANIC');
  const cwd = scratch({
    'folder/boot/grub/grub.cfg': '',
    'folder/boot/os.gz': gzipSync(kernel),
    'folder/boot/kernel.gz': gzipSync(kernel).subarray(0, 100),
    'folder/kernel.elf': kernel.subarray(0, 100),
    disk: Buffer.concat([Buffer.alloc(1024), kernel]),
  });
  expect(contentsOf(join(cwd, 'folder'))).toMatchObject({ loader: 'GRUB', kernels: [{ path: '/boot/os.gz' }] });
  expect(contentsOf(join(cwd, 'disk')).kernels).toMatchObject([{ path: 'sector 2' }]);
});

describe.for(['embedded', 'qemu'])('GRUB on the %s emulator', (emulator) => {
  beforeEach((context) => needs(context, 'grub-mkrescue', 'xorriso', '/usr/lib/grub/i386-pc', 'qemu-system-x86_64'));

  function rescueIso(config: string, kernel: Buffer): string {
    const cwd = scratch({ 'root/boot/grub/grub.cfg': config, 'root/boot/os.bin': kernel });
    execFileSync('grub-mkrescue', ['-d', '/usr/lib/grub/i386-pc', '-o', 'os.iso', 'root'], { cwd, stdio: 'ignore' });
    return join(cwd, 'os.iso');
  }

  it('does not pass a wait at its menu', () => {
    const iso = rescueIso('menuentry Mine { multiboot /boot/os.bin }', broken('PANIC'));
    expect(verdictOf(iso, '--emulator', emulator)).toMatch(/^ERROR .* never started.* at its menu.*\*Mine"$/);
  });

  it('says that it waits at its menu, after an error that did not stop it', () => {
    const iso = rescueIso('insmod absent\nsleep 1\nmenuentry Mine { multiboot /boot/os.bin }', broken('PANIC'));
    expect(verdictOf(iso, '--emulator', emulator)).toMatch(/^ERROR .* waits for a key at its menu.*set timeout=0/);
  });

  it('is quoted when it refuses a kernel', () => {
    const kernel = buildProbe('multiboot', scratch());
    const bytes = readFileSync(kernel);
    // A tag that the kernel requires, and that no version of the specification has.
    const header = bytes.indexOf(Buffer.from('d65052e8', 'hex'));
    bytes.writeUInt32LE(0x77, header + 16);
    writeFileSync(kernel, bytes);
    const flags = ['--emulator', emulator, '--firmware', 'bios', '--set', 'bootloader.kind=grub'];
    expect(verdictOf(kernel, ...flags)).toMatch(/^ERROR .* GRUB refused it: "error: unsupported tag: 0x77/);
  });
});

it('names a module of grub.cfg that is not in the image', (context) => {
  needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc');
  const cwd = scratch({
    'kernel.elf': readFileSync(buildProbe('multiboot', scratch())),
    'osdev.toml': 'boot.type = "bios"\nbootloader.kind = "grub"\n[extra-files]\n"boot/here" = "grub.cfg"',
    'grub.cfg': 'multiboot2 /boot/kernel.elf\nmodule2 /boot/here\nmodule2 --nounzip /boot/lost a\nmodule2 (hd1)/b',
  });
  const { status, stderr } = osdev(['build', 'kernel.elf'], { cwd });
  expect([status, stderr.match(/grub\.cfg:\d.*/g)]).toEqual([
    0,
    ['grub.cfg:3: the module /boot/lost is not in the image. Add it under [extra-files].'],
  ]);
});
