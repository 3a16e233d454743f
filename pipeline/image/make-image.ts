import type { FirmwareKind } from '../project/settings/schema';
import { join, resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { chooseBootloader } from './bootloaders/choose';
import { readKernel } from './reading/kernel';
import type { Bootloader } from './bootloaders/bootloader';
import { toolOf } from '../project/cargo/cargo-tables';
import type { Project } from '../project/project';
import { templateVariables } from '../project/template';
import { originalOf } from '../project/outputs/own-copy';
import { directoryBuilder } from './builders/directory';
import { diskBuilder } from './builders/disk';
import { extraFiles, initrdPath } from './extra-files';
import { hostPathsOf } from './host-files';
import type { ImageBuilder, ImageFormat } from './builders/image-builder';
import { isoBuilder } from './builders/iso';
import { writeImage } from './output';

export interface ImageOptions {
  /** The kernel or UEFI application. */
  executable: string;
  /** By default `image.format`. */
  format?: ImageFormat;
  /** By default `image.output` if the format is the configured one, and else build/<name>.iso or build/<name>.img. */
  output?: string;
  /** @internal Gets a copy that no other run replaces. */
  ownFolder?: string;
  isTest?: boolean;
  /** It is booted once, under `runner.firmware`, so a loader need not compile its stages for the other. */
  isForOneBoot?: boolean;
  /** The words after the file on the command line, for the template's ARGS. */
  args?: readonly string[];
  /** The user's own, in place of what the settings choose. */
  bootloader?: Bootloader;
  imageBuilder?: ImageBuilder;
  /** Gets the remarks that do not stop the image. By default they go to standard error. */
  onNotice?: (message: string) => void;
}

export interface Image {
  path: string;
  format: ImageFormat;
  medium: ImageBuilder['medium'];
  /** Never empty. UEFI comes first. */
  firmwares: FirmwareKind[];
  /** Its name, for people. */
  bootloader: string;
}

const builders: Record<ImageFormat, ImageBuilder> = { iso: isoBuilder, fat: diskBuilder, directory: directoryBuilder };

/** Makes a bootable image of a kernel, or explains what would stop it before anything is written. */
export async function makeImage(project: Project, options: ImageOptions): Promise<Image> {
  const { image, planned, output } = await planImage(project, options);
  await writeImage(planned, project, { ...output, ownFolder: options.ownFolder });
  return image;
}

/** Runs every check of `makeImage`, and tells what it would make. */
export async function checkImage(project: Project, options: ImageOptions): Promise<Image> {
  return (await planImage(project, options)).image;
}

/** Where `makeImage` writes when it is given no output. */
export function defaultImagePath({ config, buildFolder, name }: Project, format: ImageFormat): string {
  const configured = format === config.image.format ? config.image.output : undefined;
  return configured ?? join(buildFolder, `${name}.${builders[format].extension}`);
}

async function planImage(project: Project, options: ImageOptions) {
  const { config } = project;
  const { onNotice = (message) => process.stderr.write(`${message}\n`) } = options;
  const kernel = readKernel(resolve(options.executable), config.image);
  const bootloader = options.bootloader ?? (await chooseBootloader(project, kernel));
  const prefersDisk = bootloader.ownsBiosDisk && !project.ranks.has('image.format');
  const format = options.format ?? (prefersDisk ? 'fat' : config.image.format);
  const builder = options.imageBuilder ?? builders[format];
  if (builder.medium !== 'disk') checkPartitionsLeftOut(project, format, onNotice);
  const usualPath = options.imageBuilder
    ? join(project.buildFolder, `${project.name}.${builder.extension}`)
    : defaultImagePath(project, format);
  const path = resolve(options.output ?? usualPath);
  const possible = chooseFirmwares(project, bootloader, builder, format);
  const booted = config.runner.firmware ?? possible[0];
  const firmwares = options.isForOneBoot && bootloader.ownsBiosDisk && possible.includes(booted) ? [booted] : possible;
  const files = extraFiles(project, path);
  const boot = await bootloader.prepare({
    project,
    kernel,
    firmwares,
    files,
    initrd: initrdPath(config),
    isForOneBoot: options.isForOneBoot,
    ignoresCase: builder.medium !== 'cdrom',
    variables: templateVariables(project, originalOf(project, kernel.hostPath), options),
    // cargo-image-runner lets them pass.
    onUnknownVariable: project.crate && toolOf(project.crate) === 'image-runner' ? onNotice : undefined,
    onNotice,
  });
  const copied = hostPathsOf(files);
  return {
    image: { path, format, medium: builder.medium, firmwares, bootloader: bootloader.name },
    planned: builder.plan(boot, config.image),
    output: {
      path,
      isDefault: path === usualPath,
      inputs: [
        kernel.hostPath,
        project.configFile ?? [],
        config.bootloader.configFile ?? [],
        copied,
        config.image.partitions,
      ].flat(),
    },
  };
}

/** A project whose own image is a disk may still be asked for an ISO. */
function checkPartitionsLeftOut({ config }: Project, format: ImageFormat, onNotice: (message: string) => void): void {
  if (config.image.partitions.length === 0) return;
  const lack = `An image of the format "${format}" cannot have image.partitions`;
  if (config.image.format !== 'fat') throw new OsdevError(`${lack}. Set image.format = "fat".`);
  onNotice(`${lack}, so they are left out.`);
}

/** `hybrid` is as many as the bootloader and the format allow. */
function chooseFirmwares(
  { config }: Project,
  bootloader: Bootloader,
  builder: ImageBuilder,
  format: ImageFormat,
): FirmwareKind[] {
  const { type } = config.boot;
  const lacksDisk = bootloader.ownsBiosDisk && builder.medium !== 'disk';
  const ofFormat = builder.firmwares.filter((firmware) => firmware !== 'bios' || !lacksDisk);
  const firmwares = ofFormat.filter(
    (firmware) => bootloader.firmwares.includes(firmware) && (type === 'hybrid' || type === firmware),
  );
  if (firmwares.length > 0) return firmwares;
  if (lacksDisk && (type === 'bios' || !bootloader.firmwares.includes('uefi'))) {
    throw new OsdevError(`Under a BIOS, ${bootloader.name} boots only from a disk. Use the format "fat".`);
  }
  const [what, [only]] =
    bootloader.firmwares.length === 1 ? [bootloader.name, bootloader.firmwares] : [`the format "${format}"`, ofFormat];
  throw new OsdevError(
    `boot.type is "${type}", but ${what} boots only under ${only.toUpperCase()}. Set it to "${only}".`,
  );
}
