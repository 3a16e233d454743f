import { readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { type ByteSource, sliceOf, sourceOf } from '../../../formats/byte-source';
import { type Elf, ElfType, isElf, readElf } from '../../../formats/elf';
import { FatVolume, isFat } from '../../../formats/fat/reader';
import { openBootImage, readBootCatalog } from '../../../formats/iso9660/el-torito';
import { isIso, IsoVolume } from '../../../formats/iso9660/reader';
import { sectorSize } from '../../../formats/layout';
import { OsdevError } from '../../../messages/osdev-error';
import { openPartition, readPartitionTable } from '../../../formats/partitions';
import { peAsElf } from '../../../formats/pe-symbols';
import type { Volume, VolumeEntry } from '../../../formats/volume';
import { errorCode } from '../../host/file-errors';
import { type ExecutableKind, identify, readExecutable } from './file-kind';
import { findPdb } from './pdb-file';
import { withDiskImage } from '../../host/disk-image';
import { withFileSource } from '../../host/file-source';

/** An executable in a finished image. */
export interface HeldKernel {
  path: string;
  kind: ExecutableKind;
  bytes: Uint8Array;
  /** Of a UEFI application, its symbols in that form. */
  elf?: Elf;
}

export interface ImageContents {
  loader?: 'GRUB' | 'Limine';
  /** Limine's own code, which holds its font. */
  limineProgram?: Uint8Array;
  /** The likeliest first. A loader's configuration is a program, so only the machine can tell which of them it starts. */
  kernels: HeldKernel[];
}

interface File {
  path: string;
  open(): ByteSource;
}

const limits = { depth: 4, entries: 2000, kernels: 8, kernelSize: 256 << 20, rawStart: 1 << 20, rawKernel: 32 << 20 };
const loaderFiles = { Limine: /\/limine(\.conf|\.cfg|(-bios)?\.sys)$/i, GRUB: /\/grub2?\/|\/grub\.cfg$/i };
const liminePrograms = [/\/limine(-bios)?\.sys$/i, /\/EFI\/BOOT\/BOOTX64\.EFI$/i];
const grubModules = /^(i386|x86_64)-(pc|efi)$/i;
/** The more of these a path matches, the sooner it is read. */
const likelyPaths = [/kern[^/]*$|\/vmlinu/i, /^(\/boot)?\/[^/]+$/i, /\.(elf|bin|efi)(32|64|\.gz)?$/i];

/** The kernels that an ISO, a disk or a folder holds. What is damaged, or on another file system, is passed over. PDB files are looked for in `buildFolder`. */
export function contentsOf(path: string, buildFolder = dirname(path)): ImageContents {
  const read = (volumes: Volume[], raw: File[] = []): ImageContents => {
    const files = volumes.flatMap(filesOn);
    const likelihood = (file: File) => likelyPaths.filter((pattern) => pattern.test(file.path)).length;
    const kernels: HeldKernel[] = [];
    for (const file of [...files.sort((a, b) => likelihood(b) - likelihood(a)), ...raw]) {
      if (kernels.length < limits.kernels) kernels.push(...unlessDamaged(() => kernelIn(file, buildFolder)));
    }
    const loaders = ['Limine', 'GRUB'] as const;
    const loader = loaders.find((name) => files.some((file) => loaderFiles[name].test(file.path)));
    const program = liminePrograms.flatMap((pattern) => files.filter((file) => pattern.test(file.path))).at(0);
    const [limineProgram] = loader === 'Limine' && program ? unlessDamaged(() => [readExecutable(program.open())]) : [];
    return { loader, limineProgram, kernels };
  };
  const readImage = (image: ByteSource) => {
    const volumes = volumesOn(image);
    return read(volumes, volumes.length > 0 ? [] : rawFiles(image));
  };
  const [contents = { kernels: [] }] = unlessDamaged(() => [
    statSync(path).isDirectory() ? read([folderVolume(path)]) : withDiskImage({ path }, readImage),
  ]);
  return contents;
}

function kernelIn({ path, open }: File, buildFolder: string): HeldKernel[] {
  let source = open();
  if (source.size < 4 || source.size > limits.kernelSize) return [];
  // GRUB and Limine both unpack a kernel.
  const isPacked = Buffer.from(source.read(0, 2)).equals(Buffer.of(0x1f, 0x8b)) && !/initr|\.(tar|cpio)/i.test(path);
  if (isPacked) source = sourceOf(gunzipSync(source.read(0, source.size), { maxOutputLength: limits.kernelSize }));
  const { kind } = identify(source);
  if (kind === 'image') return [];
  const bytes = source.read(0, source.size);
  const elf = isElf(bytes)
    ? readElf(bytes)
    : kind === 'uefi-application'
      ? peAsElf(bytes, () => findPdb(bytes, buildFolder))
      : undefined;
  const isOfUse = kind === 'uefi-application' ? elf : elf?.type !== ElfType.Relocatable;
  return isOfUse ? [{ path, kind, bytes, elf }] : [];
}

function volumesOn(image: ByteSource): Volume[] {
  const parts = unlessDamaged(() =>
    isIso(image)
      ? readBootCatalog(image).map((entry) => () => openBootImage(image, entry))
      : (readPartitionTable(image)?.partitions ?? []).map((partition) => () => openPartition(image, partition)),
  );
  return [() => image, ...parts].flatMap((open) =>
    unlessDamaged((): Volume[] => {
      const source = open();
      return isIso(source) ? [new IsoVolume(source)] : isFat(source) ? [new FatVolume(source)] : [];
    }),
  );
}

function filesOn(volume: Volume): File[] {
  const files: File[] = [];
  const folders = [{ folder: volume.root, path: '', depth: 1 }];
  for (const { folder, path: parent, depth } of folders) {
    for (const entry of unlessDamaged(() => volume.list(folder))) {
      if (files.length + folders.length > limits.entries) return files;
      const path = `${parent}/${entry.name}`;
      if (!entry.isFolder) files.push({ path, open: () => volume.open(entry) });
      else if (grubModules.test(entry.name)) files.push({ path, open: () => sourceOf(Buffer.alloc(0)) });
      else if (depth < limits.depth) folders.push({ folder: entry, path, depth: depth + 1 });
    }
  }
  return files;
}

/** A loader that knows no file system has its kernel in the sectors that follow it. */
function rawFiles(disk: ByteSource): File[] {
  const start = disk.read(0, Math.min(disk.size, limits.rawStart));
  const offsets = Array.from({ length: start.length / sectorSize }, (_, sector) => sector * sectorSize);
  return offsets
    .filter((offset) => isElf(start.subarray(offset)))
    .map((offset) => ({
      path: `sector ${offset / sectorSize}`,
      open: () => sliceOf(disk, offset, Math.min(disk.size - offset, limits.rawKernel)),
    }));
}

function folderVolume(root: string): Volume<VolumeEntry & { path: string }> {
  const entryOf = (path: string, name: string) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return { name, path, isFolder: stats?.isDirectory() === true, size: stats?.isFile() ? stats.size : 0 };
  };
  const child = ({ path }: { path: string }, name: string) => entryOf(join(path, name), name);
  return {
    label: '',
    root: entryOf(root, ''),
    child,
    list: (folder) =>
      readdirSync(folder.path)
        .sort()
        .map((name) => child(folder, name)),
    open: ({ path, size }) => ({ size, read: (at, length) => withFileSource(path, (file) => file.read(at, length)) }),
  };
}

/** The file system's errors and zlib's have a code. */
function unlessDamaged<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch (error) {
    if (error instanceof OsdevError || errorCode(error)) return [];
    throw error;
  }
}
