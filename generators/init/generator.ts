import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { logger, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { type Adoption, describeAdoption, filesOf, guessAdoption, nothingToAdopt } from '../../pipeline/adopt/adopt';
import { descriptionIn } from '../../pipeline/adopt/described-kernel';
import { makefileIn } from '../../pipeline/adopt/make/makefile';
import { displayPath } from '../../pipeline/host/paths';
import { nameAfter } from '../../pipeline/project/name';
import { configFileIn, configFileName } from '../../pipeline/project/project';
import { configFilesUnder, declaredName } from '../../pipeline/project/workspace';
import { folderIn, placeProject } from '../new-project';
import { addPlugin } from './add-plugin';

export interface InitOptions {
  directory?: string;
  name?: string;
  executable?: string;
}

export default function initGenerator(tree: Tree, options: InitOptions = {}): void {
  const isAsked = options.directory !== undefined || options.executable !== undefined;
  const folder = folderIn(tree, options.directory ?? '.');
  if (!existsSync(folder)) throw new OsdevError(`There is no folder ${options.directory}. Give the kernel's folder.`);
  addPlugin(tree);
  // Unasked, it adopts only a repository that is itself a kernel, and has no project yet.
  const hasBuild = (makefileIn(folder) ?? descriptionIn(folder)) !== undefined || tree.exists('Cargo.toml');
  if (!isAsked && (!hasBuild || configFilesUnder(tree.root).length > 0)) return;
  if (saysItIsProject(folder)) return;

  const adoption = guessAdoption(folder, options.executable);
  if (!adoption && isAsked) throw nothingToAdopt(folder, options.executable);
  if (adoption && !saysItIsProject(adoption.folder)) adopt(tree, adoption, options.name ?? nameAfter(folder));
}

function saysItIsProject(folder: string): boolean {
  const file = configFileIn(folder);
  if (file)
    logger.info(`${displayPath(file)} already defines a project. Boot it: npx nx run ${declaredName(file)}:boot`);
  return file !== undefined;
}

function adopt(tree: Tree, adoption: Adoption, wantedName: string): void {
  const { root, name } = placeProject(tree, { directory: adoption.folder, name: wantedName });
  for (const [file, text] of filesOf(adoption, name)) {
    const path = posix.join(root, file);
    if (!tree.exists(path)) tree.write(path, text);
  }
  const description = describeAdoption(adoption, posix.join(root, configFileName));
  logger.info([...description, `Boot it: npx nx run ${name}:boot`, ''].join('\n'));
}
