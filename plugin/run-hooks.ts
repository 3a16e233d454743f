import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { PostTasksExecution, PreTasksExecution, Task } from '@nx/devkit';
import { mirrorCopies } from '../pipeline/project/outputs/own-copy';
import { describeCommandLine } from './command-line-inputs';
import {
  cacheEntryOf,
  differs,
  ownFolderAmong,
  replacedOutputs,
  restoreOutputs,
  runFolderOf,
  runsFolderOf,
  runVariable,
} from './own-outputs';

/** Two runs that start in the same millisecond have the same id. */
export const beginRun: PreTasksExecution = (_options, { id, argv, workspaceRoot }) => {
  process.env[runVariable] = `${id}-${randomBytes(3).toString('hex')}`;
  describeCommandLine(argv, workspaceRoot);
};

export const endRun: PostTasksExecution = async (_options, { id, workspaceRoot, taskResults }) => {
  const folders = new Set<string>();
  for (const { task, code } of Object.values(taskResults)) {
    const ownFolder = ownFolderAmong(task.outputs);
    const runsFolder = ownFolder && runsFolderOf(join(workspaceRoot, ownFolder));
    const run = runsFolder && runWithId(runsFolder, id);
    if (!run) continue;
    folders.add(join(runsFolder, run));
    const made = runFolderOf(join(workspaceRoot, ownFolder), run);
    if (code === 0 && existsSync(made)) await mendCacheEntry(workspaceRoot, task, ownFolder, made);
  }
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
};

/** Under a daemon, the process that began the run may be gone, and the variable may be another run's. */
function runWithId(runsFolder: string, id: string): string | undefined {
  const runs = (existsSync(runsFolder) ? readdirSync(runsFolder) : []).filter((name) => name.startsWith(`${id}-`));
  return runs.length === 1 ? runs[0] : undefined;
}

/** Nx copies a task's outputs into its cache some time after the task has ended, when they may be another run's. */
async function mendCacheEntry(workspaceRoot: string, { hash, outputs }: Task, ownFolder: string, made: string) {
  const entry = hash && cacheEntryOf(workspaceRoot, hash);
  if (!entry || !existsSync(entry)) return;
  if (!differs(join(entry, ownFolder), made) && replacedOutputs(entry, outputs, made).length === 0) return;
  // Nx's daemon takes what it has cached to be in the workspace still.
  for (const root of [entry, workspaceRoot]) {
    await mirrorCopies(made, join(root, ownFolder));
    await restoreOutputs(root, outputs, made);
  }
}
