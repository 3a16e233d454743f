import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import { utf8Bytes } from '../../formats/bytes';
import { type ImageEntry, splitPath } from '../../formats/file-tree';
import { OsdevError } from '../../messages/osdev-error';
import { isTemporaryName } from '../host/atomic-file';
import { explainFileError } from '../host/file-errors';
import { buildNames, workNames } from '../project/outputs/build-folder';

const maxEntries = 1_000_000;

export interface CopyRules {
  /** What they are copied into, for messages. */
  into: 'image' | 'volume';
  /** A folder is copied without these. */
  without: string[];
  /** A link in a folder stays a link. Otherwise it is followed. */
  keepsLinks?: boolean;
  modeOf?(hostPath: string, status: Stats): number | undefined;
}

/** What copying files and folders of the host to their destinations gives, by their sizes only. */
export function hostFiles(sources: [destination: string, hostPath: string][], rules: CopyRules): ImageEntry[] {
  const entries: ImageEntry[] = [];
  const add = (path: string, hostPath: string, ancestors: string[]) => {
    const reading = <T>(read: () => T): T => {
      try {
        return read();
      } catch (error) {
        throw explainFileError(error, 'copy', `${hostPath} to "${path}" in the ${rules.into}`);
      }
    };
    const status = reading(() => (rules.keepsLinks && ancestors.length > 0 ? lstatSync : statSync)(hostPath));
    if (entries.length === maxEntries)
      throw new OsdevError(`The ${rules.into}'s files number more than ${maxEntries}, the limit.`);
    if (status.isSymbolicLink()) {
      const target = reading(() => readlinkSync(hostPath)).replaceAll(sep, '/');
      entries.push({ path, content: utf8Bytes(target), isLink: true });
      return;
    }
    if (!status.isFile() && !status.isDirectory())
      throw new OsdevError(`${hostPath} is neither a file nor a folder, so no ${rules.into} can hold it.`);
    const mode = rules.modeOf?.(hostPath, status);
    if (status.isFile()) {
      const isIntoFolder = /[/\\]$/.test(path) || splitPath(path).length === 0;
      const content = { hostPath, size: status.size };
      entries.push({ path: isIntoFolder ? `${path}/${basename(hostPath)}` : path, content, mode });
      return;
    }
    const real = realpathSync(hostPath);
    if (ancestors.includes(real))
      throw new OsdevError(`${hostPath} links to a folder that contains it. Remove the link.`);
    entries.push({ path, mode });
    const names = reading(() => readdirSync(hostPath));
    for (const name of names.includes(buildNames.records) ? names.filter((name) => !workNames.includes(name)) : names) {
      const child = join(hostPath, name);
      const problem = nameProblem(child, name);
      if (problem) throw new OsdevError(`No ${rules.into} can hold ${child}: its name ${problem}. Rename it.`);
      if (!rules.without.includes(child) && !isTemporaryName(name)) add(`${path}/${name}`, child, [...ancestors, real]);
    }
  };
  for (const [destination, hostPath] of sources) add(destination, hostPath, []);
  return entries;
}

function nameProblem(hostPath: string, name: string): string | undefined {
  if (name.includes('\\')) return 'has a backslash';
  const wasMisread = name.includes('\ufffd') && !lstatSync(hostPath, { throwIfNoEntry: false });
  return wasMisread ? 'is not UTF-8' : undefined;
}

/** The files of the host that these entries are read from. */
export function hostPathsOf(entries: ImageEntry[]): string[] {
  return entries.flatMap(({ content }) => (content && 'hostPath' in content ? content.hostPath : []));
}
