import type { Stats } from 'node:fs';
import picomatch from 'picomatch';
import { latin1Text } from '../../formats/bytes';
import { nodesUnder, splitPath, type TreeFolder } from '../../formats/file-tree';
import { OsdevError } from '../../messages/osdev-error';
import { withFileSource } from '../host/file-source';

/** Only what git keeps of a mode counts, so every clone gives the same. Windows keeps not even that, but the bytes tell. */
export function portableMode(hostPath: string, status: Stats): number {
  return status.isDirectory() || status.mode & 0o100 || isProgram(hostPath) ? 0o755 : 0o644;
}

/** The host's mode, without the two bits in which the usual umasks differ. A sticky folder is meant to have them. */
export function hostMode(hostPath: string, status: Stats): number {
  if (process.platform === 'win32') return portableMode(hostPath, status);
  return status.mode & (status.mode & 0o1000 ? 0o7777 : 0o7755);
}

/** A script, or an ELF file whose `e_type` is ET_EXEC or ET_DYN. */
function isProgram(hostPath: string): boolean {
  const start = withFileSource(hostPath, (file) => latin1Text(file.read(0, Math.min(file.size, 18))));
  return start.startsWith('#!') || (start.startsWith('\x7fELF') && ['\x02\0', '\x03\0'].includes(start.slice(16)));
}

/** Applies [volume.modes]. Where several keys match, the last wins. */
export function applyModes(root: TreeFolder, modes: Record<string, string | undefined>): void {
  const nodes = [root, ...nodesUnder(root)];
  for (const [key, digits = ''] of Object.entries(modes)) {
    const pattern = splitPath(key).join('/');
    const matches = pattern ? picomatch(pattern, { dot: true }) : () => false;
    const named = nodes.filter(({ path }) => path === `/${pattern}`);
    const chosen = named.length > 0 ? named : nodes.filter(({ path }) => matches(path.slice(1)));
    if (chosen.length === 0)
      throw new OsdevError(`volume.modes has "${key}", which matches nothing in the volume. Correct it, or remove it.`);
    for (const node of chosen) node.mode = parseInt(digits, 8);
  }
}
