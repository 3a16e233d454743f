import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { isIgnored } from './git-ignore';

/**
 * How much of a folder a task depends on, beyond the plain files that Nx hashes.
 * - `names`: where its links lead, and the names there. The build is checked for what it reads through them.
 * - `contents`: the files behind the links too.
 * - `whole`: its folders too, empty or not, and the files that git ignores.
 * - `packed`: as `whole`, with its links as they are written, and which files are executable.
 */
export type Depth = 'names' | 'contents' | 'whole' | 'packed';

export interface ShapeEntry {
  /** It holds no path of the machine. */
  line: string;
  /** A file whose content counts. */
  file?: string;
}

/** What Nx cannot see at `base`. With `isTracked`, it does not see ignored files there, which are mostly litter. */
export function shapeOf(base: string, workspaceRoot: string, depth: Depth, isTracked: boolean): ShapeEntry[] {
  const entries: ShapeEntry[] = [];
  const isWhole = depth === 'whole' || depth === 'packed';
  const visit = (path: string, isUnseen: boolean, above: string[]) => {
    const line = portableRelative(base, path);
    const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
    if (isLink && depth === 'packed' && path !== base)
      return void entries.push({ line: `${line} -> ${readlinkSync(path)}` });
    const real = existsSync(path) ? realpathSync(path) : undefined;
    const isFolder = real !== undefined && statSync(real).isDirectory();
    const mayMatter = isLink || isFolder || isWhole;
    const ignored =
      isTracked && !isUnseen && mayMatter && isIgnored(isFolder && !isLink ? join(path, '-') : path, workspaceRoot);
    if (ignored && !isWhole) return;
    if (isLink) {
      const isInside = real !== undefined && isWithin(workspaceRoot, real);
      entries.push({ line: `${line} -> ${isInside ? portableRelative(workspaceRoot, real) : Boolean(real)}` });
    }
    if (real === undefined || above.includes(real)) return;
    const unseen = isUnseen || isLink || ignored;
    if (!isFolder) {
      if (depth === 'packed' && statSync(real).mode & 0o100) entries.push({ line: `${line} is executable` });
      if (unseen && statSync(real).isFile()) entries.push({ line, file: depth === 'names' ? undefined : real });
      return;
    }
    if (path !== base && existsSync(join(real, buildNames.records))) return;
    if (isWhole) entries.push({ line: `${line}/` });
    for (const entry of readdirSync(real, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const isSeenFile = entry.isFile() && !unseen && depth !== 'packed' && !(isTracked && isWhole);
      if (!isSeenFile && !/^(\.git|\.nx|node_modules)$/.test(entry.name))
        visit(join(path, entry.name), unseen, [...above, real]);
    }
  };
  visit(base, false, []);
  return entries;
}
