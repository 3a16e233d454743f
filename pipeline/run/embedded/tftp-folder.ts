import { readFileSync, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { TftpFiles } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { errorCode, explainFileError } from '../../host/file-errors';

const MAX_FILE_SIZE = 256 * 2 ** 20;

/** Serves the plain files in a folder. Neither `..` nor a symbolic link leads out of it. */
export function tftpFolder(folder: string): TftpFiles {
  const root = realFolder(folder);
  return (name) => {
    const parts = name.split(/[/\\]/);
    if (parts.includes('..')) return 'forbidden';
    try {
      const path = realpathSync(join(root, ...parts));
      if (!path.startsWith(join(root, sep))) return 'forbidden';
      const stats = statSync(path);
      return stats.isFile() && stats.size <= MAX_FILE_SIZE ? readFileSync(path) : 'forbidden';
    } catch (error) {
      return errorCode(error) === 'EACCES' ? 'forbidden' : 'missing';
    }
  };
}

function realFolder(folder: string): string {
  try {
    if (statSync(folder).isDirectory()) return realpathSync(folder);
  } catch (error) {
    throw explainFileError(error, 'serve the TFTP folder', folder);
  }
  throw new OsdevError(`${folder} is not a folder. runner.network.tftp names the folder whose files are served.`);
}
