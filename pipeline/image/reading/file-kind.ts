import type { FirmwareKind } from '../../project/settings/schema';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type ByteSource, sliceOf } from '../../../formats/byte-source';
import { type Elf, ElfType, findSection, isElf, loadedSegments, readElf } from '../../../formats/elf';
import { FatVolume, isFat } from '../../../formats/fat/reader';
import { openBootImage, Platform, readBootCatalog } from '../../../formats/iso9660/el-torito';
import { isIso, IsoVolume } from '../../../formats/iso9660/reader';
import { sectorSize } from '../../../formats/layout';
import { findLimineMarks } from '../../../formats/limine-requests';
import { bootCodeSize, hasBootSignature, notBootableCode } from '../../../formats/mbr';
import { findMultibootHeader } from '../../../formats/multiboot';
import { OsdevError } from '../../../messages/osdev-error';
import { openPartition, readPartitionTable } from '../../../formats/partitions';
import { isPe, readPe } from '../../../formats/pe';
import { findEntry, type Volume } from '../../../formats/volume';
import { asBuffer } from '../../host/as-buffer';
import {
  type Architecture,
  architectureOfBootFiles,
  architectureOfElf,
  architectureOfPe,
} from '../../project/architecture';
import { withDiskImage } from '../../host/disk-image';
import { aboutFile } from '../../host/file-source';

export type ExecutableKind = 'bzimage' | 'uefi-application' | 'bootloader-crate' | 'limine' | 'multiboot' | 'bare';

export interface FinishedImage {
  kind: 'image';
  medium: 'cdrom' | 'disk' | 'directory';
  /** Never empty. UEFI comes first. */
  firmwares: FirmwareKind[];
}

export type FileKind = { kind: ExecutableKind } | FinishedImage;

const maxExecutableSize = 2 ** 31 - 1;
const headSize = 64 * 1024;
const startupScript = /^startup\.nsh$/i;
const uefiBootFile = /^BOOT(X64|IA32|AA64|ARM|RISCV64|LOONGARCH64)\.EFI$/i;

/** Tells from its bytes what a file is. Throws an OsdevError if it is nothing that can boot. */
export function identifyFile(path: string): FileKind {
  if (existsSync(path) && statSync(path).isDirectory()) return identifyFolder(path);
  return withDiskImage({ path }, (source) => aboutFile(path, () => identify(source)));
}

/** What a kernel, a UEFI application or a finished image is for. Whatever a BIOS boots is for the x86-64 PC. */
export function architectureOf(path: string): Architecture {
  const found = identifyFile(path);
  const read = (source: ByteSource) => {
    if (isElf(source.read(0, 4))) return architectureOfElf(readElf(readExecutable(source)));
    if (found.kind === 'uefi-application') return architectureOfPe(readPe(readExecutable(source)).machine);
    return architectureOfBootFiles(
      isIso(source) ? uefiBootFilesOf(new IsoVolume(source)) : uefiBootFilesOfDisk(source),
    );
  };
  const mayBeOther = ['uefi-application', 'limine', 'bare'].includes(found.kind);
  if (found.kind === 'image' ? found.firmwares.includes('bios') : !mayBeOther) return 'x86_64';
  if (found.kind === 'image' && found.medium === 'directory') {
    return architectureOfBootFiles(uefiBootFilesOfFolder(path)) ?? 'x86_64';
  }
  return withDiskImage({ path }, (source) => aboutFile(path, () => read(source))) ?? 'x86_64';
}

/** Whether an image has nothing for UEFI firmware to start but a startup.nsh, which its shell runs. */
export function startsInShell(path: string): boolean {
  const read = (source: ByteSource) => (isIso(source) ? uefiBootFilesOfIso(source) : uefiBootFilesOfDisk(source));
  const files = statSync(path).isDirectory()
    ? uefiBootFilesOfFolder(path)
    : withDiskImage({ path }, (source) => aboutFile(path, () => read(source)));
  return files.length > 0 && files.every((name) => startupScript.test(name));
}

export function identify(source: ByteSource): FileKind {
  const head = asBuffer(source.read(0, Math.min(source.size, headSize)));
  if (isElf(head)) return { kind: identifyElf(readExecutable(source)) };
  // The Linux boot protocol's "HdrS". Such a file is often a PE file and a boot sector too.
  if (head.toString('latin1', 0x202, 0x206) === 'HdrS') return { kind: 'bzimage' };
  if (isPe(head)) return { kind: 'uefi-application' };
  if (isIso(source)) return identifyIso(source);
  if (hasBootSignature(source)) return identifyDisk(source);
  if (hasMultibootHeader(head)) return { kind: 'multiboot' };
  throw new OsdevError(
    source.size === 0
      ? 'The file is empty. Build it again.'
      : 'It is not a file that can boot. Give an ELF or Multiboot kernel, a bzImage, a UEFI application, an ISO or a disk image.',
  );
}

export function readExecutable(source: ByteSource): Uint8Array {
  if (source.size > maxExecutableSize) throw new OsdevError('An executable must be smaller than 2 GiB.');
  return source.read(0, source.size);
}

function identifyElf(bytes: Uint8Array): ExecutableKind {
  const elf = readElf(bytes);
  if (findSection(elf, '.bootloader-config')) return 'bootloader-crate';
  if (findLimineMarks(elf).length > 0) return 'limine';
  if (architectureOfElf(elf) !== 'x86_64') return hasPlaceInMemory(elf) ? 'bare' : 'limine';
  return hasMultibootHeader(bytes) ? 'multiboot' : 'limine';
}

/** A kernel that leaves its place to a bootloader is movable, or has only addresses in the higher half. */
function hasPlaceInMemory(elf: Elf): boolean {
  const segments = loadedSegments(elf);
  const isLow = segments.length > 0 && segments.every(({ physicalAddress }) => physicalAddress >> 63n === 0n);
  return isLow && (elf.type === ElfType.Executable || segments[0].physicalAddress > 0n);
}

function hasMultibootHeader(bytes: Uint8Array): boolean {
  return (findMultibootHeader(bytes, 1) ?? findMultibootHeader(bytes, 2)) !== undefined;
}

function identifyIso(disc: ByteSource): FinishedImage {
  const { size } = new IsoVolume(disc);
  if (size > disc.size) {
    throw new OsdevError(`The ISO is truncated: it has ${disc.size} of its ${size} bytes. Copy or make it again.`);
  }
  const platforms = readBootCatalog(disc).map(({ platform }) => platform);
  const firmwares = firmwaresOf(platforms.includes(Platform.Uefi), platforms.includes(Platform.Bios));
  if (firmwares.length > 0) return { kind: 'image', medium: 'cdrom', firmwares };
  if (hasBootSignature(disc)) return identifyDisk(disc);
  throw new OsdevError('The ISO cannot boot: it has no El Torito boot entry. Make it with `osdev build KERNEL`.');
}

function identifyDisk(disk: ByteSource): FinishedImage {
  const firmwares = firmwaresOf(uefiBootFilesOfDisk(disk).length > 0, hasBootCode(disk.read(0, sectorSize)));
  if (firmwares.length > 0) return { kind: 'image', medium: 'disk', firmwares };
  throw new OsdevError(
    'The disk image cannot boot: its first sector has no boot code, and no FAT volume on it has /EFI/BOOT/BOOTX64.EFI or /startup.nsh.',
  );
}

function uefiBootFilesOfIso(disc: ByteSource): string[] {
  const images = readBootCatalog(disc).map((entry) => openBootImage(disc, entry));
  return images.filter(isFat).flatMap((source) => uefiBootFilesOf(new FatVolume(source)));
}

function uefiBootFilesOfDisk(disk: ByteSource): string[] {
  // Tables overstate: mformat lists the volume as a partition of itself, and a boot sector may hold one only for show.
  const holdsFat = ({ firstSector }: { firstSector: number }) =>
    firstSector > 0 && isFat(sliceOf(disk, firstSector * sectorSize, disk.size - firstSector * sectorSize));
  const partitions = (readPartitionTable(disk)?.partitions ?? []).filter(holdsFat);
  const volumes = [disk, ...partitions.map((partition) => openPartition(disk, partition))];
  return volumes.filter(isFat).flatMap((source) => uefiBootFilesOf(new FatVolume(source)));
}

function uefiBootFilesOf(volume: Volume): string[] {
  const inside = (path: string, wanted: RegExp) => {
    const folder = findEntry(volume, path);
    return folder?.isFolder ? volume.list(folder).flatMap(({ name }) => (wanted.test(name) ? name : [])) : [];
  };
  return [
    ...inside('/EFI/BOOT', uefiBootFile),
    ...['/', '/EFI/BOOT', '/EFI/TOOLS'].flatMap((path) => inside(path, startupScript)),
  ];
}

function hasBootCode(sector: Uint8Array): boolean {
  const shortJump = 0xeb;
  const code = asBuffer(sector).subarray(sector[0] === shortJump ? 2 + sector[1] : 0, bootCodeSize);
  return code.some((byte) => byte !== 0) && code.indexOf(notBootableCode) !== 0;
}

function uefiBootFilesOfFolder(path: string): string[] {
  const inside = (folders: string[], name: RegExp) =>
    folders
      .filter((folder) => statSync(folder, { throwIfNoEntry: false })?.isDirectory())
      .flatMap((folder) => readdirSync(folder).flatMap((found) => (name.test(found) ? join(folder, found) : [])));
  const ways = [[/^EFI$/i, /^BOOT$/i, uefiBootFile], [startupScript], [/^EFI$/i, /^(BOOT|TOOLS)$/i, startupScript]];
  return ways.flatMap((way) => way.reduce(inside, [path])).map((file) => basename(file));
}

function identifyFolder(path: string): FinishedImage {
  if (uefiBootFilesOfFolder(path).length === 0) {
    throw new OsdevError(
      `${path} is a folder without EFI/BOOT/BOOTX64.EFI or startup.nsh, so it cannot boot. Give a kernel or an image.`,
    );
  }
  return { kind: 'image', medium: 'directory', firmwares: ['uefi'] };
}

function firmwaresOf(uefi: boolean, bios: boolean): FirmwareKind[] {
  return (['uefi', 'bios'] as const).filter((firmware) => (firmware === 'uefi' ? uefi : bios));
}
