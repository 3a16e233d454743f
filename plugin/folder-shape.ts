import { existsSync, lstatSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { isIgnored } from './git-ignore';

/**
 * How much of a folder a task depends on, beyond the plain files that Nx hashes.
 * - `names`: where its links lead, and the names there. The build is checked for what it reads through them.
 * - `contents`: the files behind the links too.
 * - `whole`: its folders too, empty or not, and the files that git ignores.
 */
export type Depth = 'names' | 'contents' | 'whole';

export interface ShapeEntry {
  /** It holds no path of the machine. */
  line: string;
  /** A file whose content counts. */
  file?: string;
}

/** What Nx cannot see at `base`. With `isTracked`, it does not see ignored files there, which are mostly litter. */
export function shapeOf(base: string, workspaceRoot: string, depth: Depth, isTracked: boolean): ShapeEntry[] {
  const entries: ShapeEntry[] = [];
  const visit = (path: string, isUnseen: boolean, above: string[]) => {
    const line = portableRelative(base, path);
    const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
    const real = existsSync(path) ? realpathSync(path) : undefined;
    const isFolder = real !== undefined && statSync(real).isDirectory();
    const mayMatter = isLink || isFolder || depth === 'whole';
    const ignored =
      isTracked && !isUnseen && mayMatter && isIgnored(isFolder && !isLink ? join(path, '-') : path, workspaceRoot);
    if (ignored && depth !== 'whole') return;
    if (isLink) {
      const isInside = real !== undefined && isWithin(workspaceRoot, real);
      entries.push({ line: `${line} -> ${isInside ? portableRelative(workspaceRoot, real) : Boolean(real)}` });
    }
    if (real === undefined || above.includes(real)) return;
    const unseen = isUnseen || isLink || ignored;
    if (!isFolder) {
      if (unseen && statSync(real).isFile()) entries.push({ line, file: depth === 'names' ? undefined : real });
      return;
    }
    if (path !== base && existsSync(join(real, buildNames.records))) return;
    if (depth === 'whole') entries.push({ line: `${line}/` });
    for (const entry of readdirSync(real, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const isSeenFile = entry.isFile() && !unseen && !(isTracked && depth === 'whole');
      if (!isSeenFile && !/^(\.git|\.nx|node_modules)$/.test(entry.name))
        visit(join(path, entry.name), unseen, [...above, real]);
    }
  };
  visit(base, false, []);
  return entries;
}
