import { beforeEach, expect, it } from 'vitest';
import { runWithReport } from '../support/command';
import { limineGuest, multibootGuest } from '../support/guests';
import { probeText } from '../support/probes';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const largest = `#include "probe.h"
  REQUEST(map_request, 0x67cf3d9d378a806f, 0xe304acdfc50c3c62);
  REQUEST(smp_request, 0x95a67b819a1b857e, 0xa0b61b723b6a73e0);
  void kmain(void) {
    u64 *map = map_request.response, **ranges = (u64 **)map[2], *last = ranges[map[1] - 1];
    volatile u64 *end = (u64 *)(hhdm() + last[0] + last[1]), step = (1 << 28) / 8, count = last[1] >> 28;
    show("processors", ((u64 *)smp_request.response)[2]);
    check("above the hole", last[0] >> 32 == 1);
    show("end", last[0] + last[1]);
    for (u64 at = 0; at < count; at++) (end - at * step)[-1] = at;
    bool isKept = true;
    for (u64 at = 0; at < count; at++) isKept &= (end - at * step)[-1] == at;
    check("kept", isKept);
    finish();
  }`;

it.for([
  ['pc', 'bios', '0x1040000000'],
  ['q35', 'uefi', '0x1080000000'],
])('%s has 64 GiB and 32 processors under %s', ([machine, firmware, end]) => {
  const flags = `--emulator embedded --machine ${machine} --firmware ${firmware} --memory 65536 --cores 32`;
  const { stdout, status } = runWithReport(limineGuest(largest), flags.split(' '));
  expect(probeText(stdout)).toBe(`# processors = 0x20\n# ok above the hole\n# end = ${end}\n# ok kept\n`);
  expect(status).toBe(0);
});

/** Counts its boots in the CMOS and in RAM, shows what it has changed in a device, and resets in another way each time. */
const rebooting = `
  volatile char *inRam = (char *)0x3000000;
  outb(0x70, 0x7e);
  char boots = inb(0x71);
  outb(0x71, boots + 1);
  outb(0x3f8, '0' + boots), outb(0x3f8, '0' + (*inRam)++), outb(0x3f8, '0' + inb(0x3ff)), print(" ");
  outb(0x3ff, 7);
  if (boots == 0) outb(0x64, 0xfe);
  else if (boots == 1) outb(0xcf9, 6);
  else outb(0xf4, 0x10);`;

it.for(['embedded', 'qemu'])('starts again after as many resets as --reboots allows, on %s', (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const kernel = multibootGuest(rebooting);
  const runs = ['1', '2'].map((count) => runWithReport(kernel, ['--emulator', emulator, '--reboots', count]));
  expect(runs.map(({ stdout, report }) => [stdout.trim(), report.outcome])).toEqual([
    ['000 110', 'reset'],
    ['000 110 220', 'exit'],
  ]);
  expect(runs[1].stderr).toContain('It starts again, for reboot 2.');
});

it('takes a triple fault for a crash, not for a reboot', () => {
  const kernel = multibootGuest('print("once"); asm("push $0; push $0; lidt (%esp); int3");');
  const { stdout, report } = runWithReport(kernel, ['--reboots', '3']);
  expect([stdout.trim(), report.outcome]).toEqual(['once', 'triple-fault']);
});
