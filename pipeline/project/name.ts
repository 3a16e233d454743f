import { basename } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';

export function nameAfter(folder: string): string {
  return basename(folder).replace(/[^\p{L}\p{N}_.-]+/gu, '-');
}

/** A new project's name goes into file names, Nx's `project:target` and a C string. */
export function checkNewName(name: string): void {
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,99}$/u.test(name)) {
    throw new OsdevError(`"${name}" cannot name a project. Give --name one of letters, digits, "_", "." and "-".`);
  }
}
