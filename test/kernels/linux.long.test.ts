import { expect, it } from 'vitest';
import { findingsIn, osdev } from '../support/command';
import { busybox, debianLinux, initramfs } from '../support/linux';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';

it.for([1, 2])(
  "boots Debian's Linux to a shell and powers off, with %i processors",
  { timeout: 400_000 },
  (cores, context) => {
    needs(context, debianLinux(), busybox);
    const cwd = scratch();
    const initrd = initramfs(
      cwd,
      'echo "sum $((6 * 7)), ratio $(/busybox awk "BEGIN { print 22 / 7 }"), processors $(/busybox nproc)"',
    );
    const flags = ['--initrd', initrd, '--cmdline', 'console=ttyS0', '--cores', String(cores), '--timeout', '300'];
    const { status, stdout, stderr } = osdev(['run', debianLinux(), ...flags, '--report', 'report.json'], {
      cwd,
      timeout: 350_000,
    });
    expect(stdout).toContain(`sum 42, ratio 3.14286, processors ${cores}`);
    expect(findingsIn(cwd)).toEqual([]);
    expect(stdout).not.toMatch(/WARNING|BUG|Call Trace|ACPI (BIOS )?(Error|Warning)|unchecked MSR/);
    expect([status, stderr]).toEqual([0, expect.stringContaining('PASSED (poweroff)')]);
  },
);

it(
  "suspends Debian's Linux to RAM, and wakes both its processors at the RTC's alarm",
  { timeout: 400_000 },
  (context) => {
    needs(context, debianLinux('amd64'), busybox);
    const cwd = scratch();
    const commands = [
      '/busybox mkdir /sys; /busybox mount -t sysfs sysfs /sys',
      'echo +30 > /sys/class/rtc/rtc0/wakealarm; echo mem > /sys/power/state',
      'echo "awake with $(/busybox nproc) after $(/busybox cut -d. -f1 /proc/uptime)"',
    ];
    const boot = ['--initrd', initramfs(cwd, commands.join('\n')), '--cmdline', 'console=ttyS0'];
    const { status, stdout, stderr } = osdev(
      ['run', debianLinux('amd64'), ...boot, '--cores', '2', '--timeout', '300', '--report', 'report.json'],
      {
        cwd,
        timeout: 350_000,
      },
    );
    expect(findingsIn(cwd)).toEqual([]);
    expect(stdout).toContain('Waking up from system sleep state S3');
    expect(stdout).toMatch(/awake with 2 after 3\d\b/);
    expect(stdout).not.toMatch(/WARNING|BUG|Call Trace|unchecked MSR/);
    expect([status, stderr]).toEqual([0, expect.stringContaining('PASSED (poweroff)')]);
  },
);
