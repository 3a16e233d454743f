import { dirname, posix, resolve } from 'node:path';
import { generateFiles, getProjects, OverwriteStrategy, type Tree } from '@nx/devkit';
import glob from 'fast-glob';
import { OsdevError } from '../messages/osdev-error';
import { packageFile } from '../pipeline/host/package-files';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { checkNewName, nameAfter } from '../pipeline/project/name';
import { configFileName } from '../pipeline/project/project';
import { withSchemaLine } from '../pipeline/project/settings/schema-line';
import { configFilesUnder, declaredName, nameInSettings } from '../pipeline/project/workspace';
import { addPlugin } from './init/add-plugin';

export interface NewProjectOptions {
  directory: string;
  name?: string;
}

export interface LanguageOptions extends NewProjectOptions {
  language?: 'c' | 'rust';
}

export interface NewProject {
  /** Relative to the workspace's root. */
  root: string;
  name: string;
}

export interface Contents {
  /** Folders under generators/. */
  templates: string[];
  values: object;
  /** Written as they are. */
  files?: Record<string, string>;
  /** It gets an editor's settings for debugging. By default it does. */
  isBooted?: boolean;
  /** The folder for those, if the kernel has one of its own. */
  kernelFolder?: string;
}

export function placeProject(tree: Tree, options: NewProjectOptions): NewProject {
  const folder = folderIn(tree, options.directory);
  const root = portableRelative(tree.root, folder);
  const name = String(options.name ?? nameAfter(folder));
  checkName(tree, name, root);
  return { root, name };
}

/** The absolute path of a folder that the user named. */
export function folderIn(tree: Tree, directory: string): string {
  const folder = resolve(tree.root, String(directory).replaceAll('\\', '/'));
  if (isWithin(tree.root, folder)) return folder;
  throw new OsdevError(`${directory} lies outside the workspace. Choose a folder inside it.`);
}

/** Writes the project and the editor's settings, adds the plugin, and overwrites nothing. */
export function writeProject(
  tree: Tree,
  { root, name }: NewProject,
  { templates, values, files = {}, isBooted = true, kernelFolder = '.' }: Contents,
): void {
  const folders = templates.map((path) => packageFile('generators', path));
  const paths = [...folders.flatMap((cwd) => glob.sync('**', { cwd, dot: true })), ...Object.keys(files)].map((path) =>
    posix.join(root, path.replace(/\.template$/, '').replace('__name__', name)),
  );
  const taken = paths.filter((path) => tree.exists(path));
  if (taken.length > 0) throw new OsdevError(`${taken.sort()[0]} already exists. Choose another folder.`);
  checkInnerNames(tree, { root, name }, files);

  const substitutions = { name, executableFormat: 'elf', isRust: false, ...values };
  for (const folder of folders) generateFiles(tree, folder, root, substitutions);
  for (const [path, text] of Object.entries(files)) tree.write(posix.join(root, path), text);
  for (const path of paths.filter((one) => posix.basename(one) === configFileName))
    tree.write(path, withSchemaLine(tree.read(path, 'utf8') ?? '', resolve(tree.root, dirname(path))));
  // A folder may have its editor's settings before it has a kernel.
  const options = { overwriteStrategy: OverwriteStrategy.KeepExisting };
  if (isBooted)
    generateFiles(
      tree,
      packageFile('generators', 'debugging', 'files'),
      posix.join(root, kernelFolder),
      substitutions,
      options,
    );
  addPlugin(tree);
}

function checkName(tree: Tree, name: string, root: string): void {
  checkNewName(name);
  const namesake = rootOfProject(tree, name);
  if (namesake !== undefined && namesake !== root) {
    throw new OsdevError(`The project in ${namesake} is already called ${name}. Give --name another.`);
  }
}

/** Projects that come with the new one have fixed names. With two of one name, Nx runs no task in the whole workspace. */
function checkInnerNames(tree: Tree, outer: NewProject, files: Record<string, string>): void {
  for (const [path, text] of Object.entries(files)) {
    const name = posix.basename(path) === configFileName ? nameInSettings(text) : undefined;
    const namesake = name === undefined || name === outer.name ? undefined : rootOfProject(tree, name);
    const root = posix.join(outer.root, posix.dirname(path));
    if (namesake === undefined || namesake === root) continue;
    throw new OsdevError(
      `${root} would be a project called ${name}, but the one in ${namesake} already has that name. ` +
        'Generate this in another workspace.',
    );
  }
}

function rootOfProject(tree: Tree, name: string): string | undefined {
  const kernel = configFilesUnder(tree.root).find((file) => declaredName(file) === name);
  return kernel ? portableRelative(tree.root, dirname(kernel)) : getProjects(tree).get(name)?.root;
}
