import { accessSync, constants, statSync } from 'node:fs';
import { baysOf, PC_BOARD } from '../../emulator';
import { OsdevError } from '../../messages/osdev-error';
import type { Config } from '../project/project';
import { identityOf } from '../host/destination';
import { explainFileError } from '../host/file-errors';
import type { BootMedium, ExtraDisk } from '../run/runner';

const sectorSize = 512;
const maxDisks = baysOf(PC_BOARD.functions).filter(({ bus }) => bus === 'ide').length - 1;

/** `runner.disks`, checked so that both emulators refuse the same things in the same words. */
export function extraDisks({ disks, keepDiskWrites }: Config['runner'], medium: BootMedium): ExtraDisk[] {
  if (disks.length > maxDisks) {
    throw new OsdevError(`runner.disks names ${disks.length} disks, and the IDE controller has room for ${maxDisks}.`);
  }
  const inUse = new Set([identityOf(medium.path)]);
  return disks.map((path) => {
    check(path, keepDiskWrites);
    if (keepDiskWrites && inUse.has(identityOf(path))) {
      throw new OsdevError(`${path} is attached twice, so its writes cannot be kept. Give runner.disks a copy of it.`);
    }
    inUse.add(identityOf(path));
    return { path, keepsWrites: keepDiskWrites };
  });
}

function check(path: string, isWritten: boolean): void {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size === 0) {
      throw new OsdevError(`${path} is ${stats.isFile() ? 'empty' : 'no file'}. runner.disks takes raw disk images.`);
    }
    if (isWritten && stats.size % sectorSize !== 0) {
      throw new OsdevError(
        `${path} ends within a sector, so its writes cannot be kept. Pad it to a multiple of ${sectorSize} bytes.`,
      );
    }
    accessSync(path, constants.R_OK | (isWritten ? constants.W_OK : 0));
  } catch (error) {
    throw explainFileError(error, isWritten ? 'write' : 'read', path);
  }
}
