import type { ImageEntry } from '../../../../formats/file-tree';
import { confToCfg, withOlderKeys } from '../../../../formats/limine-conf';
import { OsdevError } from '../../../../messages/osdev-error';
import type { Config } from '../../../project/project';
import { type Bootloader, type BootFiles, type BootRequest, uefiBootPath } from '../bootloader';
import { biosInstall } from './bios-install';
import { limineConfig, limineConfigPath } from './config';
import { openRelease, type Release, supportedMajors } from './release';

interface Version {
  text: string;
  major: number;
  minor: number;
}

export async function upstreamLimine({ bootloader }: Config): Promise<Bootloader> {
  const release = await openRelease(bootloader.limine);
  const version = versionOf(release);
  const name = `Limine ${version?.text ?? `in ${release.origin}`}`;
  return { name, firmwares: ['uefi', 'bios'], prepare: (request) => prepare(request, release, name, version) };
}

function prepare(request: BootRequest, release: Release, name: string, version?: Version): BootFiles {
  const { kernel, firmwares } = request;
  const config = limineConfig(request, {
    name,
    maxBaseRevision: version && maxBaseRevision(version),
    countsEntriesOnly: version && version.major <= 9,
    program: readableProgram(release),
  });
  const boot: BootFiles = {
    files: [...request.files, { path: kernel.path, content: kernel.bytes }, configEntry(config, version)],
  };
  const required = (file: string) => {
    const content = release.read(file);
    if (content) return content;
    throw new OsdevError(
      `There is no ${file} in ${release.origin}. Use a binary release of Limine, or change boot.type.`,
    );
  };
  if (firmwares.includes('uefi')) {
    const for32Bits = release.read('BOOTIA32.EFI');
    const files = [{ path: uefiBootPath, content: required('BOOTX64.EFI') }];
    if (for32Bits) files.push({ path: '/EFI/BOOT/BOOTIA32.EFI', content: for32Bits });
    boot.uefi = { files, readsIso: true };
  }
  if (firmwares.includes('bios')) {
    boot.files.push({ path: '/boot/limine/limine-bios.sys', content: required('limine-bios.sys') });
    boot.bios = { cdImage: required('limine-bios-cd.bin'), ...biosInstall(release) };
  }
  return boot;
}

/** Nothing if its constants cannot be seen, as in a build that is packed. */
function readableProgram(release: Release): Buffer | undefined {
  const program = release.read('BOOTX64.EFI');
  return program?.includes('KERNEL_PATH') ? program : undefined;
}

/** As the binaries themselves give it. Nothing for a build that does not say. */
function versionOf(release: Release): Version | undefined {
  const binary = release.read('BOOTX64.EFI') ?? release.read('limine-bios.sys');
  const match = /Limine ((\d+)\.(\d+)\.\d+)/.exec(binary?.toString('latin1') ?? '');
  if (!match) return undefined;
  const version = { text: match[1], major: Number(match[2]), minor: Number(match[3]) };
  if (version.major >= supportedMajors.first) return version;
  throw new OsdevError(
    `${release.origin} holds Limine ${version.text}. Use version ${supportedMajors.first} or later.`,
  );
}

/** The highest that any release of the series knows, so that no kernel is refused that would boot. */
function maxBaseRevision({ major, minor }: Version): number | undefined {
  if (major === 7 || (major === 8 && minor <= 2)) return 2;
  if (major <= 9) return 3;
  if (major === 10) return 5;
  return major <= supportedMajors.last ? 6 : undefined;
}

function configEntry(config: string, version?: Version): ImageEntry {
  if (version?.major === 7) return { path: '/boot/limine/limine.cfg', content: Buffer.from(confToCfg(config)) };
  return { path: limineConfigPath, content: Buffer.from(version?.major === 8 ? withOlderKeys(config) : config) };
}
