import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, vi } from 'vitest';
import { filesOnIsoOf, imageOf, projectWithKernel } from '../../../../test/support/images';
import { buildProbe } from '../../../../test/support/probes';
import { scratch } from '../../../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../../../test/support/tools';
import { findGrubPlatform } from './install';

afterEach(() => void vi.unstubAllEnvs());

const multibootProject = (files: Record<string, string>, ...set: string[]) =>
  projectWithKernel(
    { 'kernel.elf': readFileSync(buildProbe('multiboot', scratch())), ...files },
    'boot.type=bios',
    ...set,
  );

it('names the package of a missing platform, and of a missing GRUB', () => {
  vi.stubEnv('PATH', join(scratch({ 'bin/grub2-mkimage': '', 'lib/grub/x86_64-efi/kernel.img': '' }), 'bin'));
  expect(findGrubPlatform('uefi').target).toBe('x86_64-efi');
  expect(() => findGrubPlatform('bios')).toThrow(/lacks the platform i386-pc.*grub-pc-bin/);
  vi.stubEnv('PATH', scratch());
  expect(() => findGrubPlatform('uefi')).toThrow(/not installed.*grub-efi-amd64-bin/);
});

it('keeps a command line as text, and checks the modules and the paths of grub.cfg', async (context) => {
  needsLinuxGcc(context);
  needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc');
  const files = await filesOnIsoOf(multibootProject({ rd: '' }, "boot.cmdline=a;reboot it's", 'boot.initrd=rd'));
  expect(files['boot/grub/grub.cfg']!.toString()).toContain(
    `multiboot2 '/boot/kernel.elf' 'a;reboot' 'it'\\''s'\nmodule2 --nounzip '/boot/rd'\n`,
  );
  await expect(imageOf(multibootProject({}, 'bootloader.grub.modules=["seral"]'))).rejects.toThrow(
    'Did you mean "serial"?',
  );
  await expect(imageOf(multibootProject({ 'grub.cfg': '\nmultiboot /boot/myos.bin' }))).rejects.toThrow(
    'grub.cfg:2: /boot/myos.bin is not in the image',
  );
});
