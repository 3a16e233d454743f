import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isTemporaryName } from './atomic-file';
import { buildFolderGitignore, buildNames } from './build-folder';
import type { Project } from './config/project';
import { defaultImagePath } from './images/make-image';
import { isWithin } from './paths';
import { resultNames } from './testing/results';
import { executablePath } from './toolchains/executable';

/** Removes what osdev wrote in build/ under any of the project's profiles, and returns the paths. */
export function clean(profiles: [Project, ...Project[]]): string[] {
  const { buildFolder } = profiles[0];
  const { gitignore, tests, ...others } = buildNames;
  const marker = join(buildFolder, gitignore);
  // osdev makes sure of this file before it writes any other, so without it the folder is someone else's.
  if (!existsSync(marker)) return [];

  const bootFolder = join(buildFolder, dirname(buildNames.report));
  const testFolder = join(buildFolder, tests);
  const usersOwn = profiles.map(({ config }) => config.kernel.executable);
  const written = [
    ...profiles
      .flatMap(namedOutputs)
      .filter((path) => isWithin(buildFolder, dirname(path)) && !usersOwn.includes(path)),
    ...Object.values(others).map((name) => join(buildFolder, name)),
    // The user's own build may have a folder of this name too.
    ...namesIn(testFolder)
      .map((name) => join(testFolder, name))
      .filter((path) => existsSync(join(path, resultNames.result))),
    ...[resultNames.junit, resultNames.coverage].map((name) => join(testFolder, name)),
    ...[buildFolder, bootFolder].flatMap((folder) =>
      namesIn(folder)
        .filter(isTemporaryName)
        .map((name) => join(folder, name)),
    ),
  ];
  const removed = [...new Set(written)].filter(existsSync);
  for (const path of removed) rmSync(path, { recursive: true });

  removeIfEmpty(bootFolder);
  removeIfEmpty(testFolder);
  if (namesIn(buildFolder).length === 1 && readFileSync(marker, 'utf8') === buildFolderGitignore) rmSync(marker);
  removeIfEmpty(buildFolder);
  return removed;
}

function namedOutputs(project: Project): string[] {
  return [
    executablePath(project),
    ...(['iso', 'fat', 'directory'] as const).map((format) => defaultImagePath(project, format)),
  ];
}

function namesIn(folder: string): string[] {
  return isFolder(folder) ? readdirSync(folder) : [];
}

function removeIfEmpty(folder: string): void {
  if (isFolder(folder) && namesIn(folder).length === 0) rmdirSync(folder);
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
