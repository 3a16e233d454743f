import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { multibootGuest } from '../../../test/support/guests';
import { scratchProject } from '../../../test/support/projects';
import { scratch } from '../../../test/support/scratch';
import { serveMirror } from '../../../test/support/servers';
import { needs, needsLinuxGcc } from '../../../test/support/tools';
import { makeImage } from '../../image/make-image';
import { buildKernel } from '../../build/build-kernel';
import { runMachine } from '../../boot/run-machine';
import { acceleratorOf, passesTrial } from './accelerator';
import { findQemu } from './installation';
import { installedOvmf, prepareOvmf, shareFolders } from './ovmf';
import { qemuRunner } from './qemu-runner';

function run(medium, options = {}, request = {}) {
  const machine = { medium, firmware: 'bios', memoryMiB: 128, cores: 1, idleSeconds: 1 };
  const judging = { timeoutSeconds: 120, successExitCode: 33, onSerial() {}, onNotice() {} };
  return runMachine(qemuRunner({ kvm: false, ...options }), { ...machine, ...judging, ...request });
}

const runGuest = (statements, ...rest) => run({ kind: 'kernel', path: multibootGuest(statements) }, ...rest);
const tripleFault = 'static const short none[3]; asm volatile("lidt %0; int3" :: "m"(none));';
const ticking = `
  static unsigned long long idt[9];
  asm("jmp 2f; tick: push %eax; mov $0x20, %al; out %al, $0x20; pop %eax; iret; 2:");
  extern char tick[];
  idt[8] = ((unsigned)tick & 0xffff) | 8 << 16 | 0x8e00ull << 32 | (unsigned long long)((unsigned)tick >> 16) << 48;
  struct __attribute__((packed)) { short limit; void *base; } table = {sizeof idt - 1, idt};
  outb(0x21, 0xfe);
  asm volatile("lidt %0; sti; 3: hlt; jmp 3b" :: "m"(table) : "memory");`;

describe('QEMU', () => {
  beforeEach((context) => {
    needsLinuxGcc(context);
    needs(context, 'qemu-system-x86_64');
  });

  it.for([
    ['a success', 'outb(0xf4, 0x10);', { outcome: 'exit', exitStatus: 33, passed: true }],
    ['an exit with 0', 'outb(0xf4, 0);', { outcome: 'exit', exitStatus: 1, passed: false }],
    ['a 16-bit exit, modulo 256', 'outw(0xf4, 0x90);', { outcome: 'exit', exitStatus: 33, passed: true }],
    ['a 32-bit exit', 'outl(0xf4, 0x11);', { outcome: 'exit', exitStatus: 35, passed: false }],
    ['a triple fault', tripleFault, { outcome: 'triple-fault', passed: false }],
    ['a reset', 'outb(0x64, 0xfe);', { outcome: 'reset', passed: false }],
    ['a power-off', 'outw(0x604, 0x2000);', { outcome: 'poweroff', passed: true }],
    ['a halt', '', { outcome: 'halt', passed: true }],
    ['an empty loop', 'for (;;) asm("pause");', { outcome: 'halt', passed: true }],
    ['a wait that nothing can end', 'outb(0x21, 0xff); for (;;) asm("sti; hlt");', { outcome: 'halt', passed: true }],
    ['timer ticks', ticking, { outcome: 'idle', passed: true }],
  ])('tells %s', async ([, statements, expected]) => {
    const { report, screen } = await runGuest(statements, {}, { cores: 2 });
    expect(report).toMatchObject({ emulator: 'qemu', ...expected });
    expect(screen.width).toBe(720);
  });

  it('times out on a lock that is never released, and takes the text screen', async () => {
    const spin = `*(short *)0xb8000 = 0x0700 | '#'; static volatile int lock = 1; while (lock) asm("pause");`;
    const { report, screenText } = await runGuest(spin, {}, { timeoutSeconds: 5 });
    expect(report).toMatchObject({ outcome: 'timeout', passed: false });
    expect(screenText).toMatch(/^#/);
  });

  it('keeps every byte from before the exit, and none from after it', async () => {
    const flood = `for (int i = 0; i < 3000; i++) print("0123456789"); outb(0xf4, 0x10); print("late"); ${tripleFault}`;
    const { report, serial } = await runGuest(flood);
    expect(report.outcome).toBe('exit');
    expect(serial.toString()).toBe('0123456789'.repeat(3000));
  });

  it("gives way to the user's own exit device, serial port and log", async () => {
    const log = join(scratch(), 'a,b.log');
    const own = ['-device', 'isa-debug-exit,iobase=0xf4,iosize=0x04', '-serial', 'stdio', '-display', 'none'];
    const options = { extraArgs: [...own, '-no-reboot', '-d', 'int', '-D', log] };
    const { report, serial } = await runGuest('print("hi"); outb(0xf4, 0x10);', options);
    expect([report.exitStatus, serial.toString()]).toEqual([33, 'hi']);
    expect((await runGuest(tripleFault, options)).report.outcome).toBe('triple-fault');
    expect(readFileSync(log, 'utf8')).toContain('check_exception');
  });

  it('stays silent in the serial mode "none"', async () => {
    const { report, serial } = await runGuest('print("hi"); outb(0xf4, 0x10);', { serial: { mode: 'none' } });
    expect([report.passed, serial.length]).toEqual([true, 0]);
  });

  it("has the embedded machine's processor and its IDE controller", async () => {
    const check = `unsigned a = 1, b, c, d; asm("cpuid" : "+a"(a), "=b"(b), "=c"(c), "=d"(d));
      outb(0x176, 0xa0); outb(0x173, 0x5a);
      outb(0xf4, (c >> 20 & 1) && (c >> 23 & 1) && (c >> 30 & 1) && inb(0x173) == 0x5a ? 0x10 : 0x11);`;
    expect((await runGuest(check)).report.passed).toBe(true);
  });

  it.for([
    ['is killed', 'qemu-system-x86_64 "$@" & sleep 2; kill -KILL $!; kill -SEGV $$', 'was killed by SIGSEGV'],
    ['exits as if it had passed', 'exit 33', 'exited with status 33 before the guest started'],
    ['refuses an argument', 'exec qemu-system-x86_64 -nonsense', '-nonsense: invalid option'],
  ])('is an error when it %s', async ([, script, message]) => {
    const binary = join(scratch({ qemu: `#!/bin/sh\n${script}` }), 'qemu');
    chmodSync(binary, 0o755);
    const { report, summary } = await runGuest('static volatile int lock = 1; while (lock);', { binary });
    expect(report).toMatchObject({ outcome: 'error', passed: false });
    expect(summary).toContain(message);
  });

  it('trusts an accelerator only after a trial', async () => {
    expect(await passesTrial(findQemu(), 'tcg')).toBe(true);
    expect(await passesTrial(findQemu(), 'whpx')).toBe(false);
  });

  it.for(['bios', 'uefi'])('is an error, not an idle guest, when %s finds nothing to boot', async (firmware) => {
    const path = join(scratch({ 'a,b.img': Buffer.alloc(2 ** 20) }), 'a,b.img');
    const { report, summary } = await run({ kind: 'disk', path }, {}, { firmware, idleSeconds: 10 });
    expect(report.outcome).toBe('error');
    expect(summary).toMatch(/nothing to boot|cannot load/);
  });

  it("runs gcc's UEFI application under a whole OVMF, and takes its error as a panic", async (context) => {
    needs(context, '/usr/share/ovmf/OVMF.fd');
    const source = `const char *text = "relocated"; long efi_main(void *image, unsigned long *system) {
      while (*text) asm volatile("outb %0, %1" :: "a"(*text++), "d"((short)0x3f8));
      return *system == 0x5453595320494249 ? 1ul << 63 | 3 : 0; }`;
    const project = scratchProject({ 'src/main.c': source }, { set: ['kernel.compiler=gcc', 'bootloader.kind=none'] });
    const { medium, path } = await makeImage(project, { ...(await buildKernel(project)), format: 'directory' });
    const ovmf = { code: '/usr/share/ovmf/OVMF.fd' };
    const { report, summary, serial } = await run(
      { kind: medium, path },
      { ovmf },
      { firmware: 'uefi', idleSeconds: 10 },
    );
    expect(serial.toString()).toContain('relocated');
    expect([report.outcome, summary]).toEqual(['panic', 'The UEFI application returned "Unsupported".']);
  });
});

it('offers each system its own accelerator', () => {
  const on = (platform, arch = 'x64', firmware = 'bios') => acceleratorOf({ platform, arch }, firmware);
  expect([on('linux'), on('darwin'), on('win32')]).toEqual(['kvm', 'hvf', 'whpx']);
  expect([on('darwin', 'arm64'), on('win32', 'x64', 'uefi')]).toEqual([undefined, undefined]);
});

describe('OVMF', () => {
  it.for([
    ['Debian', 'bin/qemu', 'share/OVMF/OVMF_CODE_4M.fd', 'share/OVMF/OVMF_VARS_4M.fd'],
    ['Fedora', 'bin/qemu', 'share/edk2/ovmf/OVMF_CODE.fd', 'share/edk2/ovmf/OVMF_VARS.fd'],
    ['Arch', 'bin/qemu', 'share/edk2/x64/OVMF_CODE.4m.fd', 'share/edk2/x64/OVMF_VARS.4m.fd'],
    ['Homebrew', 'bin/qemu', 'share/qemu/edk2-x86_64-code.fd', 'share/qemu/edk2-i386-vars.fd'],
    ['Windows', 'qemu/qemu.exe', 'qemu/share/edk2-x86_64-code.fd', 'qemu/share/edk2-i386-vars.fd'],
  ])('is found where %s puts it, and each run gets its own variables', async ([, qemu, code, vars]) => {
    const root = scratch({ [qemu]: '', [code]: 'code', [vars]: 'vars' });
    expect(installedOvmf(shareFolders(join(root, qemu)))).toEqual({ code: join(root, code), vars: join(root, vars) });
    const folder = scratch();
    const own = await prepareOvmf({ code: join(root, code) }, join(root, qemu), folder);
    expect([own.vars.startsWith(folder), readFileSync(own.vars, 'utf8')]).toEqual([true, 'vars']);
  });

  it('is refused when only its code half is there', async () => {
    const code = join(scratch({ 'OVMF_CODE.fd': '' }), 'OVMF_CODE.fd');
    await expect(prepareOvmf({ code }, '', scratch())).rejects.toThrow('one half of a split OVMF');
  });

  it('is downloaded once', async (context) => {
    needs(context, 'tar', 'xz');
    const version = 'edk2-stable202502-r2';
    const cwd = scratch({ 'bin/x64/code.fd': 'code', 'bin/x64/vars.fd': 'vars' });
    const archive = execFileSync('tar', ['-cJf', '-', 'bin'], { cwd });
    const { asked } = await serveMirror((_, response) => response.end(archive));

    for (const folder of [scratch(), scratch()]) {
      const { code, vars } = await prepareOvmf({ version }, '', folder);
      expect([readFileSync(code, 'utf8'), readFileSync(vars, 'utf8')]).toEqual(['code', 'vars']);
    }
    expect(asked).toEqual([`/rust-osdev/ovmf-prebuilt/releases/download/${version}/${version}-bin.tar.xz`]);
  });
});
