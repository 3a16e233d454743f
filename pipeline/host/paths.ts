import { statSync } from 'node:fs';
import { dirname, isAbsolute, relative, sep } from 'node:path';

/** A relative path with forward slashes, the same on every system. */
export function portableRelative(from: string, to: string): string {
  return relative(from, to).split(sep).join('/') || '.';
}

/** Whether `path` is `folder` or lies under it. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== '..' && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}

/** The folder, and each one above it. */
export function ancestorsOf(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...ancestorsOf(dirname(folder))];
}

/** A path as a message shows it: relative if it lies under the current folder. */
export function displayPath(path: string): string {
  return isWithin('.', path) ? relative('.', path) || '.' : path;
}

/** As `displayPath`, but for someone who is inside `root` it is always relative, as the settings there write it. */
export function displayPathNear(root: string, path: string): string {
  return isWithin(root, '.') ? relative('.', path) || '.' : displayPath(path);
}

/** Whether a file is there. Any text may be asked about, even one that no path can be. */
export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

/** The same for a folder. */
export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
