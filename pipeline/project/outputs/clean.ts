import { existsSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { isAbandoned } from '../../host/atomic-file';
import { buildFolderGitignore, buildNames, lockEnding } from './build-folder';
import { diskFiles } from '../settings/disks';
import type { Project } from '../project';
import { identityOf } from '../../host/destination';
import { pathsUnder, removeEmptyFolders, removeOutputs } from './output-record';

/** Removes what osdev wrote in build/ and nobody has changed since, and returns the paths. */
export function clean(profiles: [Project, ...Project[]]): string[] {
  const [project] = profiles;
  const { buildFolder } = project;
  const usersOwn = profiles.flatMap(({ config: { kernel, runner } }) =>
    [kernel.executable ?? [], diskFiles(runner.disks)].flat(),
  );
  const spared = new Set(usersOwn.map(identityOf));
  const removed = removeOutputs(project, buildFolder, (file) => spared.has(identityOf(file)));
  const isLock = (path: string) => dirname(path) === join(buildFolder, buildNames.records) && path.endsWith(lockEnding);
  const leftovers = pathsUnder(buildFolder).filter((path) => isAbandoned(basename(path)) || isLock(path));
  for (const path of leftovers) rmSync(path, { recursive: true, force: true });
  for (const path of leftovers) removeEmptyFolders(buildFolder, path);

  const marker = join(buildFolder, buildNames.gitignore);
  const isMarkerAlone = existsSync(marker) && pathsUnder(buildFolder).length === 1;
  if (isMarkerAlone && readFileSync(marker, 'utf8') === buildFolderGitignore) {
    rmSync(marker);
    removeEmptyFolders(buildFolder, marker);
  }
  return [...removed, ...leftovers];
}
