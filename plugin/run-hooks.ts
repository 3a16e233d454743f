import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { PostTasksExecution, PreTasksExecution, Task } from '@nx/devkit';
import { isFile } from '../pipeline/host/paths';
import { buildNames, ignore, ignoreLaterVariable } from '../pipeline/project/outputs/build-folder';
import { removeOutputs } from '../pipeline/project/outputs/output-record';
import { mirrorCopies } from '../pipeline/project/outputs/own-copy';
import { describeCommandLine } from './command-line-inputs';
import { nxModule } from './nx-module';
import {
  buildFolderOf,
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
  const list = unignoredList(workspaceRoot);
  mkdirSync(dirname(list), { recursive: true });
  process.env[ignoreLaterVariable] = list;
  describeCommandLine(argv, workspaceRoot);
};

export const endRun: PostTasksExecution = async (_options, { id, workspaceRoot, taskResults }) => {
  const folders = new Set<string>();
  for (const { task, code } of Object.values(taskResults)) {
    const ownFolder = ownFolderAmong(task.outputs);
    if (ownFolder && code === 0) removeStalePage(workspaceRoot, task, ownFolder);
    const runsFolder = ownFolder && runsFolderOf(join(workspaceRoot, ownFolder));
    const run = runsFolder && runWithId(runsFolder, id);
    if (!run) continue;
    folders.add(join(runsFolder, run));
    const made = runFolderOf(join(workspaceRoot, ownFolder), run);
    if (code === 0 && existsSync(made)) await mendCacheEntry(workspaceRoot, task, ownFolder, made);
  }
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  ignoreBuildFolders(
    workspaceRoot,
    Object.values(taskResults).map(({ task }) => task),
  );
};

/** Only a failure has a page, and Nx removes nothing when it restores a boot that passed. */
function removeStalePage(workspaceRoot: string, { outputs }: Task, ownFolder: string): void {
  const buildFolder = buildFolderOf(join(workspaceRoot, ownFolder));
  const [page, report] = [buildNames.page, buildNames.report].map((name) => join(buildFolder, name));
  if (!outputs.some((output) => join(workspaceRoot, output) === page) || !isFile(page) || !isFile(report)) return;
  // Both may be those of another profile's boot, which has failed since.
  if (readFileSync(report, 'utf8').includes('\n  "passed": true')) removeOutputs({ buildFolder }, page);
}

/** All runs share it, so the next makes up for one that was killed. */
function unignoredList(workspaceRoot: string): string {
  return join(nxModule(workspaceRoot, 'utils/cache-directory').workspaceDataDirectory, 'osdev-unignored');
}

/** Those that tasks have made, and those that Nx has restored. It comes last, since it makes the daemon stop. */
function ignoreBuildFolders(workspaceRoot: string, tasks: Task[]): void {
  const list = unignoredList(workspaceRoot);
  const made = existsSync(list) ? readFileSync(list, 'utf8').split('\0') : [];
  rmSync(list, { force: true });
  const ofTasks = tasks
    .flatMap(({ outputs }) => ownFolderAmong(outputs) ?? [])
    .map((ownFolder) => buildFolderOf(join(workspaceRoot, ownFolder)));
  for (const folder of new Set([...made, ...ofTasks])) if (existsSync(folder)) ignore(folder);
}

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
