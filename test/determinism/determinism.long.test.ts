import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { buildProbe, compileKernel, expectedText, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';
import { expectSameInAllWays, machineFor } from './observed-run';

beforeEach(needsLinuxGcc);

it.each([
  ['hello', 'bios', 1],
  ['traps', 'uefi', 1],
  ['timers', 'bios', 1],
  ['smp', 'uefi', 4],
  ['halt', 'uefi', 1],
  ['crash-stack', 'uefi', 1],
  ['crash-null', 'bios', 1],
  ['crash-sse', 'uefi', 1],
] as const)('the probe %s runs the same in all ways under %s', async (probe, firmware, cores) => {
  const { serial } = expectSameInAllWays(await machineFor(buildProbe(probe, scratch()), firmware, cores), 1);
  expect(probeText(serial)).toBe(expectedText(probe));
});

it.each([
  [1, 1],
  [2, 3],
])('so do races, stale translations and patched code (seed %i, %i processors)', async (seed, cores) => {
  const kernel = compileKernel(join(__dirname, 'chaos.c'), join(scratch(), 'chaos.elf'), [`-DSEED=${seed}`]);
  const { serial, stop } = expectSameInAllWays(await machineFor(kernel, 'uefi', cores), seed);
  expect([stop, serial]).toEqual([{ outcome: 'exit', exitStatus: 33 }, expect.not.stringContaining('FAILED')]);
});
