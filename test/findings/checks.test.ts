import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev, runWithReport } from '../support/command';
import { multibootGuest } from '../support/guests';
import { compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

function findingsOf(kernel: string, ...flags: string[]) {
  const { status, stderr, report } = runWithReport(kernel, ['--firmware', 'bios', ...flags]);
  return { status, stderr, report, found: report.findings.map(({ rule, severity }) => `${severity} ${rule}`) };
}

it('lets [checks] weaken an error, which changes the verdict and not the outcome', () => {
  const kernel = compileKernel(join(__dirname, 'interrupts', 'no-eoi-on-one-path.c'), join(scratch(), 'kernel.elf'));
  const [usual, warned, off] = ['error', 'Warning', 'off'].map((how) =>
    findingsOf(kernel, '--set', `checks.missing-eoi=${how}`),
  );
  expect(usual).toMatchObject({ status: 1, found: ['error missing-eoi'], report: { outcome: off.report.outcome } });
  expect(off).toMatchObject({ status: 0, found: [], stderr: expect.not.stringContaining('EOI') });
  expect(warned).toMatchObject({ status: 0, stderr: expect.stringContaining('warning[missing-eoi]: IRQ 0') });
  // No line, so that an edit that changes no code leaves the boot cached.
  expect(warned.report.findings[0].at).toEqual({ address: expect.any(String), symbol: 'gate_common' });
});

it("lets it make an error of a device's warning, even after the success exit code", () => {
  const kernel = multibootGuest('asm volatile("lzcnt %ecx, %ecx"); outb(0xf4, 0x10);');
  expect(findingsOf(kernel)).toMatchObject({ status: 0, found: ['warning missing-extension'] });
  expect(findingsOf(kernel, '--set', 'checks.missing-extension=error')).toMatchObject({
    status: 1,
    report: { outcome: 'exit', exitStatus: 33, findings: [{ severity: 'error', at: { symbol: 'run' } }] },
  });
});

it.for([
  [['--emulator', 'qemu'], 'Only the embedded emulator has sanitizers'],
  [['--set', 'runner.allocators=["take(length)"]'], '"take(length)", which is not a valid allocator signature'],
  [['--set', 'runner.allocators=["tak(size)"]'], 'the kernel has no such symbol'],
])('refuses --sanitize with %j', ([flags, reason]) => {
  const { status, stderr } = osdev(['run', multibootGuest(''), '--sanitize', ...flags], { cwd: scratch() });
  expect([status, stderr]).toEqual([2, expect.stringContaining(reason)]);
});

it.for([
  ['passes', ''],
  ['fails', 'FAIL("it is wrong");'],
])("tells a sanitizer's finding once, in a test whose case %s", ([, end]) => {
  const cwd = scratch({
    'osdev.toml': 'kernel.flags = ["-O0", "-w"]',
    'src/main.c': '#include <osdev/test.h>\nvoid kmain(void) { RUN_TESTS(); }',
    'tests/unset.c': `#include <osdev/test.h>
      volatile int seen;
      TEST(branches) { volatile int unset[64]; if (unset[9]) seen = 1; ${end} }`,
  });
  const { status, stdout, stderr } = osdev(['test', 'unset', '--sanitize'], { cwd });
  expect([status, stdout]).toEqual([1, expect.stringContaining('error[uninitialized-memory]')]);
  expect((stdout + stderr).match(/depends on memory that was never written/g), stdout + stderr).toHaveLength(1);
});

it('refuses a rule that does not exist', () => {
  const { status, stderr } = osdev(['run', multibootGuest(''), '--set', 'checks.mising-eoi=off'], { cwd: scratch() });
  expect([status, stderr]).toEqual([2, expect.stringContaining('Did you mean missing-eoi?')]);
});
