import { basename, posix, resolve } from 'node:path';
import { generateFiles, getProjects, type Tree } from '@nx/devkit';
import glob from 'fast-glob';
import { OsdevError } from '../formats/osdev-error';
import { packageFile } from '../pipeline/package-files';
import { isWithin, portableRelative } from '../pipeline/paths';
import { declaredName } from '../pipeline/config/project';

export interface NewProjectOptions {
  directory: string;
  name?: string;
}

/** Writes a generator's templates into a new project's folder, and overwrites nothing. */
export function createProject(tree: Tree, generator: string, options: NewProjectOptions): { name: string } {
  const folder = resolve(tree.root, String(options.directory).replaceAll('\\', '/'));
  if (!isWithin(tree.root, folder)) {
    throw new OsdevError(`${options.directory} lies outside the workspace. Choose a folder inside it.`);
  }
  const root = portableRelative(tree.root, folder);
  const name = String(options.name ?? basename(folder).replace(/[^\p{L}\p{N}_.-]+/gu, '-'));
  const templates = packageFile('generators', generator, 'files');

  const taken = glob
    .sync('**', { cwd: templates, dot: true })
    .map((template) => posix.join(root, template.replace(/\.template$/, '')))
    .filter((path) => tree.exists(path));
  if (taken.length > 0) throw new OsdevError(`${taken.sort()[0]} already exists. Choose another folder.`);
  checkName(tree, name, root);

  generateFiles(tree, templates, root, { name });
  return { name };
}

/** A name goes into file names, Nx's `project:target` and a C string. */
function checkName(tree: Tree, name: string, root: string): void {
  if (!/^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,99}$/u.test(name)) {
    throw new OsdevError(`"${name}" cannot name a project. Give --name one of letters, digits, "_", "." and "-".`);
  }
  const namesake = rootOfProject(tree, name);
  if (namesake !== undefined && namesake !== root) {
    throw new OsdevError(`The project in ${namesake} is already called ${name}. Give --name another.`);
  }
}

function rootOfProject(tree: Tree, name: string): string | undefined {
  const kernels = glob.sync('**/osdev.toml', { cwd: tree.root, ignore: ['**/node_modules/**'], suppressErrors: true });
  const kernel = kernels.find((file) => declaredName(resolve(tree.root, file)) === name);
  return kernel ? posix.dirname(kernel) : getProjects(tree).get(name)?.root;
}
