import { dirname, resolve } from 'node:path';
import type { Tree } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { loadProject, type Project } from '../pipeline/project/project';
import { configFilesUnder, declaredName } from '../pipeline/project/workspace';

/** The project that an option gives by its name or its folder. */
export function findProject(tree: Tree, option: string, wanted: string): Project {
  const files = configFilesUnder(tree.root);
  const configFile =
    files.find((file) => declaredName(file) === String(wanted)) ??
    files.find((file) => dirname(file) === resolve(tree.root, String(wanted)));
  if (configFile) return loadProject({ configFile });
  const cure = files.length > 0 ? `Give --${option} one of ${files.map(declaredName).join(', ')}` : 'Create it first';
  throw new OsdevError(`There is no project ${wanted}. ${cure}.`);
}
