import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { embeddedRunner } from '../../pipeline/run/embedded/embedded';
import { qemuRunner } from '../../pipeline/run/qemu/qemu-runner';
import { boot, type Contents, fatDisk } from '../support/boot-files';
import { buildProbe, compileUefiApp, expectedText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

const diskWith = (application: string | Uint8Array, files: Contents = {}) =>
  fatDisk({
    'EFI/BOOT/BOOTX64.EFI': typeof application === 'string' ? readFileSync(application) : application,
    ...files,
  });

it.for([
  ['services', ['ExitBootServices']],
  ['protocols', []],
  ['edges', ['FreePool', 'ExitBootServices', 'SetVirtualAddressMap']],
] as const)('%s.c prints the same as under OVMF', async ([name, warned], context) => {
  needs(context, 'clang', 'lld-link', 'qemu-system-x86_64', '/usr/share/OVMF');
  const disk = diskWith(compileUefiApp(join(__dirname, `${name}.c`), join(scratch(), 'app.efi')));
  const ours = await boot(embeddedRunner, disk);
  const ovmf = await boot(qemuRunner(), disk);
  expect(ours.text, ours.summary).toBe(ovmf.text);
  expect([ours.outcome, ovmf.outcome]).toEqual(['exit', 'exit']);
  expect([...new Set(ours.notices.map((notice) => /[A-Z][a-z]+[A-Z]\w+/.exec(notice)?.[0]))]).toEqual(warned);
});

it('runs the probe uefi-app', async (context) => {
  needs(context, 'clang', 'lld-link');
  const { text, summary } = await boot(embeddedRunner, diskWith(buildProbe('uefi-app', scratch())));
  expect(text, summary).toBe(expectedText('uefi-app'));
});

describe('how a run ends', () => {
  function run(statements: string, ...flags: string[]) {
    const source = `#include "devices.h"
      static u64 map[999], size = sizeof map, key, word;
      #define GET_MAP BOOT(GET_MEMORY_MAP, &size, map, &key, &word, &word)
      #define LEAVE GET_MAP, BOOT(EXIT_BOOT_SERVICES, image, key)
      u64 efi_main(u64 image, u64 *table) { system = table; ${statements}; }`;
    const folder = scratch({ 'app.c': source });
    return boot(
      embeddedRunner,
      diskWith(compileUefiApp(join(folder, 'app.c'), join(folder, 'app.efi'), ['-I', __dirname, ...flags])),
      { idleSeconds: 10 },
    );
  }

  it.for([
    ['return 0', 'poweroff', 'success'],
    ['return 1ull << 63 | 14', 'panic', 'EFI_NOT_FOUND'],
    ['RUNTIME(RESET_SYSTEM, 2, NONE, NONE, NONE)', 'poweroff', 'shut down'],
    ['RUNTIME(RESET_SYSTEM, 0, NONE, NONE, NONE)', 'reset', 'through UEFI'],
    ['BOOT(SET_WATCHDOG, 1ull, NONE, NONE, NONE), BOOT(STALL, 2000000ull)', 'reset', 'watchdog'],
    ['for (int i = 0; i < 30; i++) BOOT(STALL, 1000000ull); return 0', 'poweroff', 'success'],
    [
      'BOOT(CREATE_EVENT, 1ull << 31, NONE, NONE, NONE, &key), BOOT(SET_TIMER, key, 2, 300000000ull); return BOOT(WAIT_FOR_EVENT, 1ull, &key, &word)',
      'poweroff',
      'success',
    ],
    ['while (CALL(system[6], 1, system[6], &key)); return 0', 'idle', 'waits for a key'],
    ['return *(volatile u64 *)0x7000000000', 'panic', 'page fault'],
    ['BOOT(SET_MEM, image, 1ull << 40, 0)', 'panic', 'BootServices.SetMem'],
    ['LEAVE; return 0', 'panic', 'returned after ExitBootServices'],
    ['u64 it = system[12]; LEAVE; CALL(it, STALL, 1ull)', 'panic', 'BootServices.Stall after ExitBootServices'],
    ['u64 it = system[8]; LEAVE; CALL(it, 1, it, L"a")', 'panic', 'OutputString after ExitBootServices'],
    ['u64 *it = locate(&graphics_id); LEAVE; CALL(it, 1, it, 0)', 'panic', 'SetMode after ExitBootServices'],
    ['LEAVE; RUNTIME(RESET_SYSTEM, 2, NONE, NONE, NONE)', 'poweroff', 'shut down'],
  ])('%s', async ([statements, expected, reason], context) => {
    needs(context, 'clang', 'lld-link');
    const { outcome, summary } = await run(statements);
    expect(summary).toContain(reason);
    expect(outcome).toBe(expected);
  });

  it.for([
    [
      'GET_MAP, CALL(system[8], 1, system[8], L"a"), BOOT(EXIT_BOOT_SERVICES, image, key)',
      'before it was SimpleTextOutput',
    ],
    ['LEAVE; BOOT(STALL, 1ull)', 'BootServices and ConOut are null'],
    ['size = 4096, GET_MAP', "too small for OVMF's map"],
    ['BOOT(RAISE_TPL, 31ull), GET_MAP, BOOT(RESTORE_TPL, 4ull)', 'GetMemoryMap was called at TPL 31'],
    ['BOOT(RAISE_TPL, 16ull), BOOT(RAISE_TPL, 8ull), BOOT(RESTORE_TPL, 4ull)', 'RaiseTPL cannot go from TPL 16 to 8'],
    ['BOOT(RAISE_TPL, 8ull)', 'returned at TPL 8'],
    ['asm("sub $40, %rsp"); BOOT(STALL, 1ull); asm("add $40, %rsp")', 'not aligned to 16 bytes'],
    ['asm("sub $140000, %rsp"); BOOT(STALL, 1ull); asm("add $140000, %rsp")', '128 KiB of stack'],
  ])('warns of %s', async ([statements, warning], context) => {
    needs(context, 'clang', 'lld-link');
    const { notices } = await run(`${statements}; return 0`);
    expect(notices).toEqual([expect.stringContaining(warning)]);
  });

  it('loads an image at its preferred address if that is free', async (context) => {
    needs(context, 'clang', 'lld-link');
    const { text } = await run('SHOW(protocol_of(image, &loaded_image_id)[8] >> 20); return 0', '-Wl,-base:0x400000');
    expect(text).toMatch(/: 4\n$/);
  });

  it('goes on after a service that the firmware lacks, and says so', async (context) => {
    needs(context, 'clang', 'lld-link');
    const { summary, notices } = await run('return RUNTIME(GET_WAKEUP_TIME, NONE, NONE, NONE)');
    expect(summary).toContain('EFI_UNSUPPORTED');
    expect(notices).toEqual([expect.stringContaining('RuntimeServices.GetWakeupTime')]);
  });

  it.for([
    [() => fatDisk({}), 'finds no /EFI/BOOT/BOOTX64.EFI'],
    [() => diskWith(Buffer.from('text')), 'not a PE file'],
  ] as const)('with nothing to start: $1', async ([disk, reason]) => {
    const { outcome, summary } = await boot(embeddedRunner, disk());
    expect(summary).toContain(reason);
    expect(outcome).toBe('error');
  });
});

describe("Debian's programs", () => {
  it('iPXE shows its banner', async (context) => {
    needs(context, '/boot/ipxe.efi');
    const { outcome, summary } = await boot(embeddedRunner, diskWith('/boot/ipxe.efi'), {
      until: 'Network Boot Firmware',
    });
    expect(outcome, summary).toBe('matched');
  });

  it('GRUB boots the probe multiboot', async (context) => {
    needsLinuxGcc(context);
    needs(context, 'grub-mkimage', '/usr/lib/grub/x86_64-efi');
    const cwd = scratch({ 'grub.cfg': 'multiboot2 /kernel\nboot\n' });
    execFileSync('grub-mkimage', '-O x86_64-efi -p / -c grub.cfg -o grub.efi fat multiboot2 boot'.split(' '), { cwd });
    const disk = diskWith(join(cwd, 'grub.efi'), { kernel: readFileSync(buildProbe('multiboot', cwd)) });
    const { text, summary } = await boot(embeddedRunner, disk);
    expect(text, summary).toBe(expectedText('multiboot'));
  });
});
