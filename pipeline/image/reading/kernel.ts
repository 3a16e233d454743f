import { existsSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { sourceOf } from '../../../formats/byte-source';
import { type Elf, ElfType, isElf, loadedSegments, readElf } from '../../../formats/elf';
import { stripDebug } from '../../../formats/elf-strip';
import { OsdevError } from '../../../messages/osdev-error';
import { asBuffer } from '../../host/as-buffer';
import { sha256 } from '../../host/sha256';
import { type ExecutableKind, identify, readExecutable } from './file-kind';
import { aboutFile, withFileSource } from '../../host/file-source';

/** The executable that an image is made for. */
export interface Kernel {
  hostPath: string;
  /** Its file's name. */
  name: string;
  /** Where a bootloader finds it in the image. */
  path: string;
  kind: ExecutableKind;
  /** What goes into the image. */
  bytes: Uint8Array;
  /** The file as it was built. */
  elf?: Elf;
}

export function readKernel(hostPath: string, { keepDebug = true } = {}): Kernel {
  if (existsSync(hostPath) && !statSync(hostPath).isFile()) {
    throw new OsdevError(`${hostPath} is not a file. Give a kernel or a UEFI application.`);
  }
  const bytes = withFileSource(hostPath, (source) => aboutFile(hostPath, () => readExecutable(source)));
  const name = basename(hostPath);
  return aboutFile(hostPath, () => {
    const { kind } = identify(sourceOf(bytes));
    if (kind === 'image') throw new OsdevError('It is a finished image already. Boot it with `osdev run`.');
    const elf = isElf(bytes) ? readElf(bytes) : undefined;
    return {
      hostPath,
      name,
      path: `/boot/${name}`,
      kind,
      elf,
      bytes: elf && !keepDebug ? asBuffer(stripDebug(elf, sha256)) : bytes,
    };
  });
}

const fourGiB = 1n << 32n;

/**
 * Firmware and bootloaders run below 4 GiB, so there an address that is in none of the kernel's segments is theirs.
 * Nothing if it may be either's.
 */
export function isOutsideKernel({ elf, kind }: Pick<Kernel, 'elf' | 'kind'>, address: bigint): boolean | undefined {
  if (address >= fourGiB) return false;
  if (!elf) return undefined;
  // These loaders put a movable kernel high. One for the `bootloader` crate 0.9 has no mark, and lies low.
  if (['limine', 'bootloader-crate'].includes(kind) && (elf.type === ElfType.Shared || elf.entry >= fourGiB))
    return true;
  if (elf.type !== ElfType.Executable) return undefined;
  const liesWithin = (size: 'fileSize' | 'memorySize') =>
    loadedSegments(elf).some((segment) =>
      [segment.virtualAddress, segment.physicalAddress].some(
        (start) => address >= start && address <= start + BigInt(segment[size]),
      ),
    );
  // A loader may have refused the kernel just because its zeroed data would lie on the firmware.
  return liesWithin('fileSize') ? false : liesWithin('memorySize') ? undefined : true;
}
