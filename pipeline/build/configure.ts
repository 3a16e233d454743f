// The first step of a build that has two, as those of CMake and Meson do.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { writeAtomically } from '../host/atomic-file';
import { isFile, isWithin } from '../host/paths';
import { findProgram } from '../host/programs';
import { buildNames } from '../project/outputs/build-folder';
import { workFolder } from '../project/outputs/output-record';
import type { Project } from '../project/project';
import { buildToolsOf, variablesRead } from './environment';
import { fileIdentity } from './program-identity';

/** Runs `kernel.configure` by `run`, which is told whether the build folder is a new one. */
export async function configure(project: Project, run: (isNew: boolean) => Promise<void>): Promise<void> {
  const tree = workFolder(project, buildNames.configured);
  const [record, recipe] = [join(tree, 'osdev-recipe.json'), recipeOf(project)];
  const isNew = !existsSync(record) || readFileSync(record, 'utf8') !== recipe;
  if (isNew) rmSync(tree, { recursive: true, force: true });
  // Few builds say that the link depends on the linker script, and a cache must not keep what the old one made.
  const { executable } = project.config.kernel;
  if (executable && isWithin(tree, executable) && isFile(executable)) rmSync(executable);
  await run(isNew);
  if (isNew) writeAtomically(record, recipe);
}

/** What CMake and Meson read only when they first set up a folder. */
function recipeOf(project: Project): string {
  const { root, config } = project;
  const presets = config.kernel.configure.some((word) => word.startsWith('--preset')) ? presetFiles(root) : [];
  const named = config.kernel.configure.map((word) => resolve(root, word.replace(/^-[^=]*=/, '')));
  const programs = buildToolsOf(project).flatMap((name) => findProgram(name, { cwd: root }) ?? []);
  const files = [...named, ...presets, ...programs].filter(isFile).map((file) => [file, fileIdentity(file)]);
  // make reads MAKEFLAGS anew each time.
  const names = variablesRead(project).filter((name) => name !== 'MAKEFLAGS' && name in process.env);
  const variables = names.map((name) => [name, process.env[name]]);
  return JSON.stringify([root, config.kernel.configure, files, variables]);
}

/** With the toolchain files that they name. */
function presetFiles(root: string): string[] {
  const files = ['CMakePresets.json', 'CMakeUserPresets.json'].map((name) => join(root, name)).filter(isFile);
  const named = files.flatMap((file) => readFileSync(file, 'utf8').match(/[\w./-]+\.cmake\b/g) ?? []);
  return [...files, ...named.map((path) => join(root, path))];
}
