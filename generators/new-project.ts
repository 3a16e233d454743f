import { basename, dirname, posix, resolve } from 'node:path';
import { generateFiles, getProjects, logger, OverwriteStrategy, type Tree } from '@nx/devkit';
import glob from 'fast-glob';
import { OsdevError } from '../formats/osdev-error';
import { packageFile } from '../pipeline/package-files';
import { isWithin, portableRelative } from '../pipeline/paths';
import { declaredName } from '../pipeline/config/project';
import initGenerator from './init/generator';
import { configFilesIn } from './workspace-projects';

export interface NewProjectOptions {
  directory: string;
  name?: string;
}

export interface LanguageOptions extends NewProjectOptions {
  language?: 'c' | 'rust';
}

/** Writes the templates in some folders of generators/, and the debuggers' settings, and overwrites nothing. */
export function createProject(
  tree: Tree,
  folders: string[],
  options: NewProjectOptions,
  valuesFor: (name: string) => object = () => ({}),
) {
  const folder = resolve(tree.root, String(options.directory).replaceAll('\\', '/'));
  if (!isWithin(tree.root, folder)) {
    throw new OsdevError(`${options.directory} lies outside the workspace. Choose a folder inside it.`);
  }
  const root = portableRelative(tree.root, folder);
  const name = String(options.name ?? basename(folder).replace(/[^\p{L}\p{N}_.-]+/gu, '-'));
  const templates = folders.map((path) => packageFile('generators', path));

  const taken = templates
    .flatMap((cwd) => glob.sync('**', { cwd, dot: true }))
    .map((template) => posix.join(root, template.replace(/\.template$/, '')))
    .filter((path) => tree.exists(path));
  if (taken.length > 0) throw new OsdevError(`${taken.sort()[0]} already exists. Choose another folder.`);
  checkName(tree, name, root);

  const values = { name, executableFormat: 'elf', ...valuesFor(name) };
  for (const source of templates) generateFiles(tree, source, root, values);
  // A folder may have its editor's settings before it has a kernel.
  generateFiles(tree, packageFile('generators', 'debugging', 'files'), root, values, {
    overwriteStrategy: OverwriteStrategy.KeepExisting,
  });
  initGenerator(tree);
  return { root, announce: () => logger.info(`\nBoot it: npx nx run ${name}:boot`) };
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
  const kernel = configFilesIn(tree).find((file) => declaredName(file) === name);
  return kernel ? portableRelative(tree.root, dirname(kernel)) : getProjects(tree).get(name)?.root;
}
