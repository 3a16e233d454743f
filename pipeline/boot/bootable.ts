import type { FirmwareKind } from '../project/settings/schema';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Elf } from '../../formats/elf';
import { findMultibootHeader } from '../../formats/multiboot';
import { OsdevError } from '../../messages/osdev-error';
import { readKernel, type Kernel } from '../image/reading/kernel';
import { namesLoader } from '../project/loading';
import type { Project } from '../project/project';
import { identifyFile } from '../image/reading/file-kind';
import type { ImageOptions } from '../image/make-image';
import type { EmulatorChoice } from './choose-runner';
import type { BootMedium } from '../run/runner';

/** Something that a machine can be started with. */
export interface Bootable {
  medium: BootMedium;
  /** Never empty. The first is the default. */
  firmwares: FirmwareKind[];
  /** The kernel that a bootloader on the medium will start, if that is known. */
  kernel?: Kernel;
  /** Where a diagnosis finds symbols and debug information, if not in `kernel`. */
  symbols?: Elf;
}

export interface Preparation extends Pick<EmulatorChoice, 'emulator'> {
  image: Pick<ImageOptions, 'isTest' | 'args' | 'bootloader' | 'imageBuilder'>;
  /** Where an image is made, if one is needed. */
  folder: string;
  onNotice(message: string): void;
}

/** A finished image or a bare kernel as it is; anything else in an image of its own. */
export async function makeBootable(project: Project, file: string, preparation: Preparation): Promise<Bootable> {
  const { folder, emulator, onNotice, image: options } = preparation;
  const { cmdline, initrd } = project.config.boot;
  const found = identifyFile(file);
  if (found.kind === 'image') return { medium: { kind: found.medium, path: file }, firmwares: found.firmwares };

  const kernel = readKernel(file);
  if (!options.bootloader && !options.imageBuilder && loadsDirectly(project, kernel, emulator)) {
    if (initrd && !existsSync(initrd)) throw new OsdevError(`The initrd ${initrd} does not exist.`);
    const firmwares: FirmwareKind[] = kernel.kind === 'bzimage' ? ['bios', 'uefi'] : ['bios'];
    return { medium: { kind: 'kernel', path: file, cmdline, initrd }, firmwares, symbols: kernel.elf };
  }
  const { makeImage } = await import('../image/make-image');
  const image = await makeImage(project, {
    executable: file,
    output: join(folder, 'image'),
    onNotice,
    isForOneBoot: true,
    ...options,
  });
  if (project.config.verbose) onNotice(`Made an image (${image.format}) with ${image.bootloader}.`);
  return { medium: { kind: image.medium, path: image.path }, firmwares: image.firmwares, kernel };
}

/** A Multiboot, bzImage or bare file needs no image, unless the settings ask for what only a bootloader gives. */
function loadsDirectly({ config }: Project, kernel: Kernel, emulator: EmulatorChoice['emulator']): boolean {
  const inImage = [...config.bootloader.extraFiles, ...Object.keys(config.extraFiles), ...config.image.partitions];
  if (namesLoader(config) || inImage.length > 0) return false;
  if (kernel.kind === 'bare') return true;
  if (emulator === 'command') return false;
  if (kernel.kind !== 'multiboot') return kernel.kind === 'bzimage';
  // QEMU's -kernel knows neither Multiboot2 nor 64-bit ELF files.
  const qemuCan = findMultibootHeader(kernel.bytes, 1) !== undefined && kernel.elf?.bits !== 64;
  return config.runner.firmware !== 'uefi' && (emulator !== 'qemu' || qemuCan);
}
