import { randomBytes } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { PostTasksExecution, PreTasksExecution, Task } from '@nx/devkit';
import { mirrorCopies } from '../../pipeline/own-copy';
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

/** By Nx's own ids, which two runs that start together may share. A daemon has several runs at once. */
const runs = new Map<string, string>();

export const beginRun: PreTasksExecution = (_options, { id, argv, workspaceRoot }) => {
  const run = randomBytes(6).toString('hex');
  runs.set(id, run);
  process.env[runVariable] = run;
  describeCommandLine(argv, workspaceRoot);
};

export const endRun: PostTasksExecution = async (_options, { id, workspaceRoot, taskResults }) => {
  const run = runs.get(id) ?? process.env[runVariable];
  runs.delete(id);
  if (!run) return;
  const folders = new Set<string>();
  for (const { task, code } of Object.values(taskResults)) {
    const ownFolder = ownFolderAmong(task.outputs);
    if (!ownFolder) continue;
    folders.add(join(runsFolderOf(join(workspaceRoot, ownFolder)), run));
    const made = runFolderOf(join(workspaceRoot, ownFolder), run);
    if (code === 0 && existsSync(made)) await mendCacheEntry(workspaceRoot, task, ownFolder, made);
  }
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
};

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
