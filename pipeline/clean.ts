import { existsSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isTemporaryName } from './atomic-file';
import { buildFolderGitignore, buildNames } from './build-folder';
import type { Project } from './config/project';
import { defaultImagePath } from './images/make-image';
import { isWithin } from './paths';
import { executablePath } from './toolchains/executable';

/** Removes what osdev wrote in build/ under any of the project's profiles, and returns the paths. */
export function clean(profiles: [Project, ...Project[]]): string[] {
  const { buildFolder } = profiles[0];
  const { gitignore, ...others } = buildNames;
  const marker = join(buildFolder, gitignore);
  // osdev makes sure of this file before it writes any other, so without it the folder is someone else's.
  if (!existsSync(marker)) return [];

  const bootFolder = join(buildFolder, dirname(buildNames.report));
  const usersOwn = profiles.map(({ config }) => config.kernel.executable);
  const written = [
    ...profiles
      .flatMap(namedOutputs)
      .filter((path) => isWithin(buildFolder, dirname(path)) && !usersOwn.includes(path)),
    ...Object.values(others).map((name) => join(buildFolder, name)),
    ...[buildFolder, bootFolder].flatMap((folder) =>
      namesIn(folder)
        .filter(isTemporaryName)
        .map((name) => join(folder, name)),
    ),
  ];
  const removed = [...new Set(written)].filter(existsSync);
  for (const path of removed) rmSync(path, { recursive: true });

  removeIfEmpty(bootFolder);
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
  return existsSync(folder) ? readdirSync(folder) : [];
}

function removeIfEmpty(folder: string): void {
  if (existsSync(folder) && namesIn(folder).length === 0) rmdirSync(folder);
}
