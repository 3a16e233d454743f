import { join } from 'node:path';
import { loadProject, type ProjectOptions } from '../../pipeline/project/project';
import { scratch } from './scratch';

/** A project named `kernel` in a new folder with the given files. */
export function scratchProject(files: Record<string, string | Uint8Array> = {}, options: ProjectOptions = {}) {
  const inFolder = Object.entries({ 'osdev.toml': '', ...files }).map(([path, content]) => [`kernel/${path}`, content]);
  const cwd = join(scratch(Object.fromEntries(inFolder)), 'kernel');
  return loadProject({ configFile: 'osdev.toml', cwd, ...options });
}
