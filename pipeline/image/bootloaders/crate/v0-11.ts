import { findSection, readElf, sectionBytes } from '../../../../formats/elf';
import { flattenElf } from '../../../../formats/elf-flatten';
import { layoutFat } from '../../../../formats/fat/writer';
import { buildTree, type ImageEntry } from '../../../../formats/file-tree';
import { fingerprint, type Layout, mebibyte, sectorSize } from '../../../../formats/layout';
import { bootCodeSize, encodeMbr, MbrType } from '../../../../formats/mbr';
import { OsdevError } from '../../../../messages/osdev-error';
import { alignUp, raw, struct, u16, u32 } from '../../../../formats/struct';
import { findRust, type Rust } from '../../../build/cargo/rust';
import { sha256 } from '../../../host/sha256';
import type { Config } from '../../../project/project';
import { readTemplate } from '../../../project/template';
import { type BootFiles, type Bootloader, type BootRequest, uefiBootPath } from '../bootloader';
import { findBootConfig } from '../../../project/sources/boot-config';
import type { Kernel } from '../../reading/kernel';
import { buildStage, type StageName } from './stages';

/** The `bootloader` crate 0.11, which reads the kernel from a FAT volume. */
export const crateLoader: Bootloader = {
  name: 'the bootloader crate',
  firmwares: ['uefi', 'bios'],
  ownsBiosDisk: true,
  async prepare(request) {
    const { project, kernel, firmwares, onNotice } = request;
    const { bootloader, boot: settings, image } = project.config;
    const api = apiVersionOf(kernel);
    const files = [...withRamdisk(request), { path: '/kernel-x86_64', content: kernel.bytes }, ...bootConfig(request)];
    if (settings.cmdline) onNotice('The command line is not used: the bootloader crate passes none.');

    const rust = await findRust(project.root);
    const version = bootloader.crate.version ?? releaseFor(api, rust);
    const stage = (name: StageName) => buildStage(name, version, rust, onNotice);
    const boot: BootFiles = { files };
    if (firmwares.includes('uefi')) {
      boot.uefi = { files: [{ path: uefiBootPath, content: await stage('uefi') }], readsIso: false };
    }
    if (firmwares.includes('bios')) {
      const flat = async (name: StageName) => flattenElf(readElf(await stage(name))).bytes;
      const [bootSector, second] = [await flat('bios-boot-sector'), await flat('bios-stage-2')];
      const later = [
        { path: '/boot-stage-3', content: await flat('bios-stage-3') },
        { path: '/boot-stage-4', content: await flat('bios-stage-4') },
      ];
      boot.disk = layoutDisk(bootSector, second, [...files, ...later, ...(boot.uefi?.files ?? [])], image);
    }
    return boot;
  },
};

/** How `BootloaderConfig` of `bootloader_api` begins in the kernel. */
const configHeader = struct({ uuid: raw(16), major: u16, minor: u16, patch: u16 });

function apiVersionOf({ elf, name }: Kernel): string {
  const section = elf && findSection(elf, '.bootloader-config');
  const header = section && section.size >= configHeader.size && configHeader.read(sectionBytes(elf, section));
  if (header && header.major === 0 && header.minor === 11) return `0.11.${header.patch}`;
  throw new OsdevError(`${name} is not built with bootloader_api 0.11, the only series that osdev knows.`);
}

/**
 * The API's own release. But 0.11.15 to 0.11.17 hand the kernel the same structures, and the later two need a Rust
 * that the first does not build with, so among those the toolchain decides.
 */
function releaseFor(api: string, { version }: Rust): string {
  if (!['0.11.15', '0.11.16', '0.11.17'].includes(api)) return api;
  const minor = Number(/ 1\.(\d+)/.exec(version)?.[1]);
  return minor <= 96 ? '0.11.15' : minor >= 99 ? '0.11.17' : api;
}

function withRamdisk({ files, initrd }: BootRequest): ImageEntry[] {
  return files.map((file) => (file.path === initrd ? { ...file, path: '/ramdisk' } : file));
}

function bootConfig({ project, variables }: BootRequest): ImageEntry[] {
  const file = findBootConfig(project, ['boot.json']);
  if (file === undefined) return [];
  const text = readTemplate(file, variables);
  try {
    JSON.parse(text);
  } catch (error) {
    throw new OsdevError(`${file} must be the loader's configuration in JSON: ${(error as Error).message}.`);
  }
  return [{ path: '/boot.json', content: Buffer.from(text) }];
}

/** The boot sector looks for a partition of this type, and the second stage takes the next one for its volume. */
const secondStageType = 0x20;
const partitionTableOffset = 446;

/** UEFI firmware boots from the same volume. */
function layoutDisk(
  bootSector: Uint8Array,
  second: Uint8Array,
  files: ImageEntry[],
  settings: Config['image'],
): Layout {
  const offset = alignUp(sectorSize + second.length, mebibyte);
  const minimumSize = settings.size && Math.max(0, alignUp(settings.size, sectorSize) - offset);
  const options = { label: settings.volumeLabel, firstSector: offset / sectorSize, minimumSize };
  // The second stage cannot read FAT32.
  const fat = layoutFat(buildTree(files), sha256, { ...options, type: 16 });
  const partitions = [
    {
      number: 1,
      type: secondStageType,
      active: true,
      firstSector: 1,
      sectorCount: Math.ceil(second.length / sectorSize),
    },
    {
      number: 2,
      type: MbrType.Fat16,
      active: false,
      firstSector: offset / sectorSize,
      sectorCount: fat.size / sectorSize,
    },
  ];
  const mbr = encodeMbr({ diskSignature: u32.get(fingerprint(fat, sha256), 0), partitions });
  // Its code may run on into the place of the disk's signature.
  const codeSize = bootSector.subarray(bootCodeSize, partitionTableOffset).some(Boolean)
    ? partitionTableOffset
    : bootCodeSize;
  mbr.set(bootSector.subarray(0, codeSize));
  const extents = [
    { offset: 0, content: mbr },
    { offset: sectorSize, content: second },
    { offset, content: fat },
  ];
  return { size: offset + fat.size, extents };
}
