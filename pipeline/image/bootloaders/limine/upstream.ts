import type { ImageEntry } from '../../../../formats/file-tree';
import { confToCfg, withOlderKeys } from '../../../../formats/limine-conf';
import { OsdevError } from '../../../../messages/osdev-error';
import { type Architecture, architectureOfElf, architectures, uefiBootPathOf } from '../../../project/architecture';
import type { Config } from '../../../project/project';
import type { Bootloader, BootFiles, BootRequest } from '../bootloader';
import { biosInstall } from './bios-install';
import { limineConfig, limineConfigPath } from './config';
import { openRelease, type Release, supportedMajors } from './release';

interface Version {
  text: string;
  major: number;
  minor: number;
}

export async function upstreamLimine(
  { bootloader }: Config,
  architecture: Architecture = 'x86_64',
): Promise<Bootloader> {
  const release = await openRelease(bootloader.limine);
  const { bootFile, isPc } = architectures[architecture];
  const version = versionOf(release, bootFile);
  const name = `Limine ${version?.text ?? `in ${release.origin}`}`;
  return {
    name,
    firmwares: isPc ? ['uefi', 'bios'] : ['uefi'],
    prepare: (request) => prepare(request, release, name, version),
  };
}

function prepare(request: BootRequest, release: Release, name: string, version?: Version): BootFiles {
  const { kernel, firmwares } = request;
  const architecture = architectureOfElf(kernel.elf);
  const { bootFile, isPc } = architectures[architecture];
  const config = limineConfig(request, {
    name,
    architecture,
    maxBaseRevision: version && maxBaseRevision(version),
    countsEntriesOnly: version && version.major <= 9,
    program: readableProgram(release, bootFile),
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
    const for32Bits = isPc && release.read('BOOTIA32.EFI');
    const files = [{ path: uefiBootPathOf(architecture), content: required(bootFile) }];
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
function readableProgram(release: Release, bootFile: string): Buffer | undefined {
  const program = release.read(bootFile);
  return program?.includes('KERNEL_PATH') ? program : undefined;
}

/** As the binaries themselves give it. Nothing for a build that does not say. */
function versionOf(release: Release, bootFile: string): Version | undefined {
  const binary = release.read(bootFile) ?? release.read('limine-bios.sys');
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
