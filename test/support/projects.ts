import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { loadProject, type Project, type ProjectOptions } from '../../pipeline/project/project';
import { checkout } from './command';
import { scratch } from './scratch';

/** A project named `kernel` in a new folder with the given files. */
export function scratchProject(files: Record<string, string | Uint8Array> = {}, options: ProjectOptions = {}) {
  const inFolder = Object.entries({ 'osdev.toml': '', ...files }).map(([path, content]) => [`kernel/${path}`, content]);
  const cwd = join(scratch(Object.fromEntries(inFolder)), 'kernel');
  return loadProject({ configFile: 'osdev.toml', cwd, ...options });
}

/** Builds the kernel. What the tools print is in `output`, or else in the error. */
export async function buildWithOutput(project: Project) {
  let output = '';
  const result = await buildKernel(project, { onOutput: (text) => (output += text) }).catch((error) => {
    throw new Error(`${error.message}\n${output}`);
  });
  return { ...result, output };
}

/** Without what has been built in it. */
export function copyOfExample(name: string): string {
  const copy = join(scratch(), name);
  cpSync(join(checkout, 'examples', name), copy, { recursive: true, filter: (path) => !/(build|target)$/.test(path) });
  return copy;
}
