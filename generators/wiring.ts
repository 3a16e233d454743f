// Names a new project in the osdev.toml of one that exists.
import { join } from 'node:path';
import type { Tree } from '@nx/devkit';
import { splitPath } from '../formats/file-tree';
import { OsdevError } from '../messages/osdev-error';
import { portableRelative } from '../pipeline/host/paths';
import type { Project } from '../pipeline/project/project';
import { findProject } from './find-project';
import type { NewProject, NewProjectOptions } from './new-project';
import { addToToml, type Addition } from './toml-edit';

export interface PartOptions extends NewProjectOptions {
  into?: string[];
}

/** Each once. */
export function projectsIn(tree: Tree, option: string, names: string[] = []): Project[] {
  const projects = [names].flat().map((name) => findProject(tree, option, name));
  return [...new Map(projects.map((project) => [project.root, project])).values()];
}

/** The value of `uses` for a new project. */
export function usesOf(tree: Tree, { root }: NewProject, libraries: Project[]): string {
  const volume = libraries.find(({ kind }) => kind === 'volume');
  if (volume) throw new OsdevError(`${volume.name} is a volume. Give --uses a library.`);
  const paths = libraries.map((library) => JSON.stringify(portableRelative(join(tree.root, root), library.root)));
  return `[${paths.join(', ')}]`;
}

/** The way from a project to a path of the new one. */
export function pathFrom(host: Project, tree: Tree, { root }: NewProject, ...within: string[]): string {
  return portableRelative(host.root, join(tree.root, root, ...within));
}

export function addSetting(tree: Tree, { configFile = '' }: Project, addition: Addition): void {
  const path = portableRelative(tree.root, configFile);
  tree.write(path, addToToml(tree.read(path) ?? Buffer.alloc(0), addition, path));
}

/** Puts a file into a kernel's image, or into a volume. */
export function addFile(tree: Tree, host: Project, destination: string, source: string): void {
  const { name, kind, config } = host;
  if (kind !== 'kernel' && kind !== 'volume') {
    throw new OsdevError(`${name} is a ${kind}, which holds no files. Give --into a volume or a kernel.`);
  }
  const [table, files] =
    kind === 'volume' ? [['volume', 'files'], config.volume.files] : [['extra-files'], config.extraFiles];
  const plain = (path: string) => splitPath(path).join('/');
  if (Object.keys(files).some((path) => plain(path) === plain(destination))) {
    throw new OsdevError(`${name} already has ${destination}. Give --path another place.`);
  }
  addSetting(tree, host, { table, key: destination, value: source });
}
