import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { isWithin } from '../../paths';
import type { Build } from './build-steps';
import { linkerScript } from './flags';
import { pathsInFlags } from './sources';

/** What a build read, less the headers that come with the compiler. `compiled` is what its dependency files list. */
export async function filesRead(build: Build, compiled: Iterable<string>): Promise<string[]> {
  const folders = await build.compilersFolders;
  return [
    ...[...compiled].filter((file) => !folders.some((folder) => isWithin(folder, file))),
    ...linkerScripts(build),
  ];
}

/** The script, and those that it includes, which the linker looks for where it runs and on its library path. */
function linkerScripts({ project, target }: Build): string[] {
  const script = linkerScript(project, target);
  const scripts = new Set(script ? [script] : []);
  const folders = [project.root, ...pathsInFlags(project)];
  for (const file of scripts) {
    const text = readFileSync(file, 'latin1').replace(/\/\*.*?\*\//gs, '');
    for (const [, quoted, bare] of text.matchAll(/\bINCLUDE\s+(?:"([^"]+)"|([^\s;]+))/g)) {
      const found = folders.map((folder) => resolve(folder, quoted ?? bare)).find(existsSync);
      if (found) scripts.add(found);
    }
  }
  return [...scripts];
}
