import type { FirmwareKind } from '../../pipeline/project/settings/schema';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { loadProject } from '../../pipeline/project/project';
import type { ImageFormat } from '../../pipeline/image/builders/image-builder';
import { makeImage } from '../../pipeline/image/make-image';
import { qemuRunner } from '../../pipeline/run/qemu/qemu-runner';
import { runMachine } from '../../pipeline/boot/run-machine';
import { buildProbe, expectedText, probesFolder, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach((context) => {
  needsLinuxGcc(context);
  needs(context, 'qemu-system-x86_64', '/usr/share/OVMF');
});

type Medium = 'cdrom' | 'disk' | 'directory';

/** By name: the format, how the machine is given it, and a setting. */
const media = {
  'the ISO as a CD': ['iso', 'cdrom'],
  'the ISO as a disk': ['iso', 'disk'],
  'a GPT disk': ['fat', 'disk'],
  'an MBR disk': ['fat', 'disk', 'image.partition-table=mbr'],
  'a bare FAT32 volume': ['fat', 'disk', 'image.partition-table=none', 'image.fat-type=32'],
  'a folder': ['directory', 'directory'],
} satisfies Record<string, [ImageFormat, Medium, ...string[]]>;

type Way = [keyof typeof media, FirmwareKind];
const underBoth = (...names: Way[0][]) =>
  names.flatMap((name): Way[] => [
    [name, 'uefi'],
    [name, 'bios'],
  ]);
const usualWays = underBoth('the ISO as a CD', 'the ISO as a disk', 'a GPT disk', 'an MBR disk');

async function expectToBoot(probe: string, [name, firmware]: Way, files: Record<string, string> = {}) {
  const [format, kind, ...set] = media[name];
  const cwd = scratch(files);
  const project = loadProject({
    cwd,
    set,
    configFile: probe === 'protocol' ? join(probesFolder, probe, 'osdev.toml') : undefined,
  });
  const { path } = await makeImage(project, { executable: buildProbe(probe, cwd), format, output: join(cwd, 'image') });
  const machine = { firmware, memoryMiB: 256, cores: 1, idleSeconds: 0, timeoutSeconds: 120, successExitCode: 33 };
  const { report, summary, serial } = await runMachine(qemuRunner(), {
    ...machine,
    medium: { kind, path },
    onSerial() {},
    onNotice() {},
  });
  expect(probeText(serial.toString()), summary).toBe(expectedText(probe));
  expect(report).toMatchObject({ outcome: 'exit', exitStatus: 33 });
}

it.for(usualWays)('the built-in loader boots hello from %s under %s', (way) => expectToBoot('hello', way));

it.for<Way>([...usualWays, ...underBoth('a bare FAT32 volume'), ['a folder', 'uefi']])(
  'the built-in loader boots protocol from %s under %s',
  (way) => expectToBoot('protocol', way),
);

const grub = ['grub-mkimage', '/usr/lib/grub/i386-pc', '/usr/lib/grub/x86_64-efi'];

it.for<Way>([...underBoth('the ISO as a CD', 'the ISO as a disk', 'a GPT disk'), ['a bare FAT32 volume', 'bios']])(
  'GRUB boots Multiboot2 from %s under %s',
  (way, context) => {
    needs(context, ...grub);
    return expectToBoot('multiboot', way);
  },
);

it.for(underBoth('an MBR disk'))("GRUB boots Multiboot by the project's grub.cfg from %s under %s", (way, context) => {
  needs(context, ...grub);
  const config = 'set timeout=0\r\nmenuentry "Mine" {\r\n  multiboot /boot/{{EXECUTABLE_NAME}}\r\n}\r\n';
  return expectToBoot('multiboot', way, { 'grub.cfg': config });
});

it.for(['the ISO as a CD', 'a GPT disk', 'a folder'] as const)('a UEFI application boots from %s', (name, context) => {
  needs(context, 'clang', 'lld-link');
  return expectToBoot('uefi-app', [name, 'uefi']);
});
