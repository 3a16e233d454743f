import { existsSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { sourceOf } from '../../../formats/byte-source';
import { type Elf, isElf, readElf } from '../../../formats/elf';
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
