import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { loadFirmware } from '../../emulator';
import { sourceOf } from '../../formats/byte-source';
import { prebuiltRuntime } from '../../pipeline/run/embedded/prebuilt';
import { busybox, debianLinux, initramfs, modulesOf } from '../support/linux';
import { buildProbe, compileKernel, expectedText, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { machineFor } from './observed-run';
import { expectSameAfterSnapshots } from './snapshots';

beforeEach(needsLinuxGcc);

it.each([
  ['hello', 'bios', 1],
  ['traps', 'uefi', 1],
  ['timers', 'bios', 1],
  ['timers', 'uefi', 1],
  ['smp', 'uefi', 4],
  ['smp', 'bios', 4],
  ['halt', 'bios', 1],
  ['crash-stack', 'uefi', 1],
] as const)('the probe %s goes on from snapshots as if unbroken, under %s', async (probe, firmware, cores) => {
  const { serial } = expectSameAfterSnapshots(await machineFor(buildProbe(probe, scratch()), firmware, cores), 1, 5);
  expect(probeText(serial)).toBe(expectedText(probe));
});

it.each([1, 3])('so do races, stale translations and patched code on %i processors', async (cores) => {
  const kernel = compileKernel(join(__dirname, 'chaos.c'), join(scratch(), 'chaos.elf'), [`-DSEED=${cores}`]);
  const { stop } = expectSameAfterSnapshots(await machineFor(kernel, 'uefi', cores), cores, 8);
  expect(stop).toEqual({ outcome: 'exit', exitStatus: 33 });
});

it('so does Linux on two processors, which writes to a disk', { timeout: 600_000 }, async (context) => {
  needs(context, debianLinux(), busybox);
  const modules = modulesOf(debianLinux(), 'ata_piix', 'sd_mod');
  const commands = [
    ...modules.map((path) => `/busybox insmod /${path.split('/').at(-1)}`),
    '/busybox mkdir -p /dev; /busybox mount -t devtmpfs dev /dev',
    'until [ -e /dev/sda ]; do /busybox sleep 0.1; done',
    '/busybox dd if=/busybox of=/dev/sda bs=64k count=16 oflag=direct',
  ];
  const initrd = readFileSync(initramfs(scratch(), commands.join('\n'), modules));
  const kernel = { name: 'linux', kernel: readFileSync(debianLinux()), cmdline: 'console=ttyS0' };
  const firmware = await loadFirmware({ ...kernel, modules: [{ name: 'initrd', bytes: initrd }] });
  const disks = [{ kind: 'disk', image: sourceOf(new Uint8Array(4 << 20)) }] as const;
  const options = { prebuilt: prebuiltRuntime(), memoryMiB: 256, cores: 2, idleSeconds: 0, disks, firmware };
  const { serial, stop } = expectSameAfterSnapshots(options, 1, 3);
  expect([stop, serial]).toEqual([{ outcome: 'poweroff' }, expect.stringContaining('16+0 records out')]);
});
