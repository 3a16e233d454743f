import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { writeAtomically } from '../../host/atomic-file';
import { explainFileError } from '../../host/file-errors';
import type { Project } from '../project';
import { withLock } from '../../host/downloads/lock';

/** What osdev writes under build/, besides the executable and the images, which bear the project's name. */
export const buildNames = {
  gitignore: '.gitignore',
  objects: '.objects',
  configured: '.configured',
  ownCopies: '.tasks',
  records: '.written',
  compileCommands: 'compile_commands.json',
  serialLog: 'boot/serial.log',
  screen: 'boot/screen.png',
  report: 'boot/report.json',
  page: 'boot/report.html',
  tests: 'test',
} as const;

/** Where `kernel.configure` sets up a build, from the project's folder. */
export const configuredFolder = `build/${buildNames.configured}`;

/** In another project's build/, these are osdev's own, and most differ from run to run. */
export const workNames: string[] = [
  buildNames.gitignore,
  buildNames.records,
  buildNames.ownCopies,
  buildNames.objects,
  buildNames.configured,
  buildNames.compileCommands,
];

export const buildFolderGitignore = '# Written by osdev.\n*\n';

/** A path under the project's build/, which is made, with its .gitignore, if it is not there. */
export function buildPath(project: Pick<Project, 'buildFolder'>, ...segments: string[]): string {
  const list = process.env[ignoreLaterVariable];
  if (list) ignoreLater(project.buildFolder, list);
  else ignore(project.buildFolder);
  return join(project.buildFolder, ...segments);
}

/** Gives a build folder its .gitignore, unless it has one. */
export function ignore(buildFolder: string): void {
  const gitignore = join(buildFolder, buildNames.gitignore);
  if (!existsSync(gitignore)) writeAtomically(gitignore, buildFolderGitignore);
}

/**
 * Nx's daemon stops when a .gitignore appears, and a run that is then waiting for its answer fails a minute later. So
 * a task only adds its folder to the list that this variable names, and the end of the run writes the files.
 */
export const ignoreLaterVariable = 'OSDEV_NX_IGNORE_LATER';

const listed = new Set<string>();

function ignoreLater(buildFolder: string, list: string): void {
  if (existsSync(join(buildFolder, buildNames.gitignore))) return;
  try {
    mkdirSync(buildFolder, { recursive: true });
    if (!listed.has(buildFolder)) appendFileSync(list, `${buildFolder}\0`);
    listed.add(buildFolder);
  } catch (error) {
    throw explainFileError(error, 'write', buildFolder);
  }
}

/** Lets one run at a time do the `work` that has this name. */
export function takingTurns<T>(project: Project, name: string, work: () => Promise<T>): Promise<T> {
  return withLock(buildPath(project, buildNames.records, name + lockEnding), work);
}

export const lockEnding = '.lock';

/** A folder's name that no other profile has, even where letter case is ignored. */
export function folderOfProfile(profile?: string): string {
  if (profile === undefined) return 'default';
  const isPlain = /^[a-z\d_-]{1,50}$/.test(profile);
  return `profile-${isPlain ? profile : createHash('sha1').update(profile).digest('hex').slice(0, 12)}`;
}
