import { statSync } from 'node:fs';
import type { KernelFiles } from '../../../../emulator';
import { OsdevError } from '../../../../messages/osdev-error';
import { withFileSource } from '../../../host/file-source';
import { readExecutable } from '../../../image/reading/file-kind';
import type { QemuLine } from '../../qemu-line/line';
import { splitAtCommas } from '../../qemu-line/properties';

export function readWhole(path: string): Uint8Array {
  return withFileSource(path, readExecutable);
}

/** As in QEMU, the kernel and each module go by the words that name them. */
export function kernelFilesOf({ path, cmdline = '', initrd }: NonNullable<QemuLine['kernel']>): KernelFiles {
  const isFile = (name: string) => statSync(name, { throwIfNoEntry: false })?.isFile() === true;
  // Scripts that probe QEMU look for these words.
  if (!isFile(path)) throw new OsdevError(`Could not open kernel file ${path}: there is no such file.`);
  const names = !initrd ? [] : isFile(initrd) ? [initrd] : splitAtCommas(initrd);
  const modules = names.map((name) => ({ name, bytes: readWhole(isFile(name) ? name : name.split(' ')[0]) }));
  return { name: path, kernel: readWhole(path), cmdline, modules };
}
