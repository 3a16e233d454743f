import { readFileSync, statSync } from 'node:fs';
import { isAbsolute, join, win32 } from 'node:path';
import { sameBytes } from '../../../formats/bytes';
import { Streams } from '../../../formats/pdb/streams';
import { pdbReference } from '../../../formats/pe';

const maxSize = 1 << 30;

/**
 * The PDB file that was linked with an executable: where the linker wrote it, or in a folder. Cargo leaves it in `deps`.
 * One that cannot be read is passed over, since a verdict does without it.
 */
export function findPdb(executable: Uint8Array, folder: string): Uint8Array | undefined {
  const reference = pdbReference(executable);
  if (!reference) return undefined;
  const { path, guid } = reference;
  const name = win32.basename(path);
  // To look at a network share, Windows would log in to whatever host the executable names.
  const asLinked = isAbsolute(path) && !/^[\\/]{2}/.test(path) ? [path] : [];
  for (const candidate of [...asLinked, join(folder, name), join(folder, 'deps', name)]) {
    try {
      const stats = statSync(candidate);
      const bytes = stats.isFile() && stats.size <= maxSize ? readFileSync(candidate) : undefined;
      if (bytes && sameBytes(new Streams(bytes).guid, guid)) return bytes;
    } catch {
      continue;
    }
  }
  return undefined;
}
