import { beforeEach, expect, it } from 'vitest';
import { runWithReport } from '../support/command';
import { multibootGuest } from '../support/guests';
import { needs, needsLinuxGcc } from '../support/tools';

/** Turns AVX on, and exits with 0x10 if all 32 bytes of a YMM register compare equal. */
const usingAvx2 = `
  int equal;
  asm volatile("mov %%cr4, %%eax; bts $18, %%eax; mov %%eax, %%cr4; mov $7, %%eax; xsetbv" :: "c"(0), "d"(0) : "eax");
  asm volatile("vpcmpeqb %%ymm0, %%ymm0, %%ymm0; vpmovmskb %%ymm0, %0; lzcnt %0, %0" : "=r"(equal));
  outb(0xf4, 0x10 + equal);`;

beforeEach(needsLinuxGcc);

it.for(['embedded', 'qemu'])('has AVX2 with --cpu x86-64-v3, on %s', (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const { report } = runWithReport(multibootGuest(usingAvx2), ['--emulator', emulator, '--cpu', 'x86-64-v3']);
  expect(report).toMatchObject({ outcome: 'exit', exitStatus: 33 });
});

it('tells a kernel that sets CR4.OSXSAVE the flag', () => {
  const { report, stderr } = runWithReport(multibootGuest(usingAvx2), []);
  expect(report.outcome).toBe('triple-fault');
  expect(stderr).toContain('CR4.OSXSAVE: this x86-64-v2 processor lacks XSAVE. Use --cpu x86-64-v3');
});
