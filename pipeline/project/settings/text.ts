import { readFileSync, statSync } from 'node:fs';
import { OsdevError } from '../../../messages/osdev-error';
import { decodeText } from '../../../formats/text';
import { explainFileError } from '../../host/file-errors';

const maximumMiB = 4;

/** Reads a configuration file however an editor saved it. Lines end in LF. */
export function readText(path: string): string {
  try {
    if (statSync(path).size > maximumMiB * 2 ** 20) {
      throw new OsdevError(`${path} is larger than ${maximumMiB} MiB, the limit for a configuration file.`);
    }
    return decodeText(readFileSync(path), path);
  } catch (error) {
    throw explainFileError(error, 'read', path);
  }
}
