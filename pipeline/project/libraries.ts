import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { displayPath, portableRelative } from '../host/paths';
import type { Project } from './project';
import { misspelt } from './settings/spelling';
import { configFilesUnder, declaredName, workspaceRootOf } from './workspace';

/** Far above real use, and far below the depth of the stack. */
const longestChain = 100;

/**
 * The libraries that `uses` names and those that they use, each once, and each before those that it uses. `read` gives
 * the project in a folder, without its libraries.
 */
export function librariesOf(project: Project, read: (folder: string) => Project): Project[] {
  const known = new Map<string, Project>();
  const resolve = (user: Project, above: Project[]): Project[] => {
    const chain = [...above, user];
    if (chain.length > longestChain) {
      throw new OsdevError(`${project.name} uses libraries more than ${longestChain} deep. Join some of them.`);
    }
    const all = user.config.kernel.uses.flatMap((path) => {
      const folder = folderOfLibrary(user, path);
      const start = chain.findIndex(({ root }) => root === folder);
      if (start >= 0) throw cycleError(chain.slice(start));
      let library = known.get(folder);
      if (!library) {
        const alone = read(folder);
        if (alone.kind === 'volume') throw mistake(user, path, 'that is a volume. Name its output where it is read');
        known.set(folder, (library = { ...alone, libraries: resolve(alone, chain) }));
      }
      return [library, ...library.libraries];
    });
    return [...new Set(all.reverse())].reverse();
  };
  return resolve(project, []);
}

/** A word that names no folder may be the name of a project in the workspace. */
function folderOfLibrary(user: Project, path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return path;
  if (existsSync(path)) throw mistake(user, path, 'that is a file. Name the folder of a library');
  const files = configFilesUnder(workspaceRootOf(user.root) ?? dirname(user.root));
  const folders = new Map(files.map((file) => [declaredName(file), dirname(file)]));
  const named = folders.get(basename(path));
  if (named && path === join(user.root, basename(path))) return named;
  const meant = named ?? folders.get(misspelt(basename(path), [...folders.keys()]) ?? '');
  const cure = meant ? `Write "${portableRelative(user.root, meant)}", if you mean that` : 'Make it, or fix the path';
  throw mistake(user, path, `there is no such folder. ${cure}`);
}

function mistake({ configFile, root, table }: Project, path: string, problem: string): OsdevError {
  const place = configFile ? `${displayPath(configFile)}: ` : '';
  return new OsdevError(`${place}${table}.uses has "${portableRelative(root, path)}", but ${problem}.`);
}

function cycleError([first, ...rest]: Project[]): OsdevError {
  const way = [...rest, first].map(({ name }) => name).join(', which uses ');
  return new OsdevError(
    `The libraries form a cycle: ${first.name} uses ${way}. ` +
      'Take one out of its "uses", or move what they share into another library.',
  );
}
