// A task of ours leaves each output in three places. The documented path is the user's, and any run may replace it. Its
// own folder is the profile's: Nx caches it, and hashes it for the next task. The run's folder no other run touches.
import { existsSync, lstatSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import { recordOutputs, statesOf } from '../pipeline/project/outputs/output-record';
import { copyOutput, ownCopyIn } from '../pipeline/project/outputs/own-copy';
import { nxModule } from './nx-module';

/** Names the run of Nx that a task belongs to. */
export const runVariable = 'OSDEV_NX_RUN';

/** The folder of a task's own copies among its outputs, if it is one of ours. */
export function ownFolderAmong(outputs: readonly string[]): string | undefined {
  return outputs.find((path) => path.split('/').at(-3) === buildNames.ownCopies);
}

export function buildFolderOf(ownFolder: string): string {
  return dirname(dirname(dirname(ownFolder)));
}

/** Holds a folder for each run of Nx in the project. */
export function runsFolderOf(ownFolder: string): string {
  return join(buildFolderOf(ownFolder), buildNames.ownCopies, 'runs');
}

export function runFolderOf(ownFolder: string, run: string): string {
  return join(runsFolderOf(ownFolder), run, basename(dirname(ownFolder)), basename(ownFolder));
}

/** Where Nx keeps a task's outputs, by their paths in the workspace. */
export function cacheEntryOf(workspaceRoot: string, hash: string): string {
  return join(nxModule(workspaceRoot, 'utils/cache-directory').cacheDir, hash);
}

/** The outputs under `root` that differ from their copies in `made`. */
export function replacedOutputs(root: string, outputs: readonly string[], made: string): string[] {
  const ownFolder = ownFolderAmong(outputs);
  return outputs
    .filter((path) => path !== ownFolder && !path.split('/').includes(buildNames.records))
    .map((path) => join(root, path))
    .filter((output) => existsSync(ownCopyIn(made, output)) && differs(output, ownCopyIn(made, output)));
}

/** A link, a pipe or a device is the user's, and never differs. */
export function differs(output: string, copy: string): boolean {
  const [found, wanted] = [output, copy].map((path) => lstatSync(path, { throwIfNoEntry: false, bigint: true }));
  if (found && !found.isFile() && !found.isDirectory()) return false;
  if (found && found.ino === wanted?.ino && found.dev === wanted.dev) return false;
  return JSON.stringify(statesOf(output)) !== JSON.stringify(statesOf(copy));
}

/** Puts back the documented outputs under `root`. */
export async function restoreOutputs(root: string, outputs: readonly string[], made: string): Promise<void> {
  const buildFolder = buildFolderOf(join(root, ownFolderAmong(outputs) ?? ''));
  for (const output of replacedOutputs(root, outputs, made)) {
    await copyOutput(ownCopyIn(made, output), output);
    recordOutputs({ buildFolder }, output);
  }
}
