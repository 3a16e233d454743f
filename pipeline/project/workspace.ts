// Finds projects without loading them.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import glob from 'fast-glob';
import { ancestorsOf } from '../host/paths';
import { crateName, manifestName, readCrate } from './cargo/manifest';
import { readText } from './settings/text';

export const configFileName = 'osdev.toml';

/** The nearest folder with an nx.json, from this one up. */
export function workspaceRootOf(folder: string): string | undefined {
  return ancestorsOf(folder).find((ancestor) => existsSync(join(ancestor, 'nx.json')));
}

/** The absolute path of each osdev.toml. */
export function configFilesUnder(cwd: string): string[] {
  const options = { cwd, ignore: ['**/node_modules/**'], suppressErrors: true, followSymbolicLinks: false, deep: 12 };
  return glob
    .sync(`**/${configFileName}`, options)
    .sort()
    .map((file) => join(cwd, file));
}

/** The name that a file gives its project, even if the rest of the file has a mistake. */
export function declaredName(configFile: string): string {
  const ofFolder = basename(dirname(configFile));
  try {
    const crate = basename(configFile) === manifestName && readCrate(dirname(configFile));
    if (crate) return crateName(crate) ?? ofFolder;
    return nameInSettings(readText(configFile)) ?? ofFolder;
  } catch {
    return ofFolder;
  }
}

/** The `name` at the top of an osdev.toml's text. */
export function nameInSettings(text: string): string | undefined {
  const [top] = text.split(/^\s*\[/m);
  return /^\s*name\s*=\s*(["'])(.+?)\1/im.exec(top)?.[2];
}
