import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import { deferCleanup } from '../pipeline/host/cleanup';
import type { Project } from '../pipeline/project/project';
import { workFolder } from '../pipeline/project/outputs/output-record';
import { mirrorCopies } from '../pipeline/project/outputs/own-copy';
import { differs, runFolderOf, runsFolderOf, runVariable } from '../plugin/own-outputs';

/** A run removes its folder when it ends, unless Nx is killed between two tasks. */
const abandonedMilliseconds = 24 * 3600 * 1000;

const patienceMilliseconds = 15_000;

/** Lends `work` the run's folder for copies of its outputs, and then fills `ownFolder` from that. */
export async function withRunFolder<T>(project: Project, ownFolder: string, work: (folder: string) => Promise<T>) {
  workFolder(project, buildNames.ownCopies);
  const run = process.env[runVariable];
  const folder = runFolderOf(ownFolder, run ?? randomUUID());
  mkdirSync(folder, { recursive: true });
  removeAbandoned(runsFolderOf(ownFolder));
  // A signal ends the whole run, and with no name the run is this task alone.
  let doomed: string | undefined = dirname(dirname(folder));
  const leave = deferCleanup(() => doomed && rmSync(doomed, { recursive: true, force: true }));
  try {
    const result = await work(folder);
    await waitForOtherRuns(ownFolder, folder);
    await mirrorCopies(folder, ownFolder);
    return result;
  } finally {
    if (run) doomed = undefined;
    leave();
  }
}

/** Lets another run's Nx hash what that run has put in `ownFolder`, which it has done once its next task starts. */
async function waitForOtherRuns(ownFolder: string, folder: string): Promise<void> {
  if (!/^(build|make)-/.test(basename(ownFolder))) return;
  const changedAt = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  for (const other of readdirSync(runsFolderOf(ownFolder)).map((run) => runFolderOf(ownFolder, run))) {
    const isAwaited = () =>
      Math.abs(Date.now() - changedAt(other)) < patienceMilliseconds && changedAt(dirname(other)) <= changedAt(other);
    if (other === folder || !isAwaited() || differs(ownFolder, other) || !differs(folder, other)) continue;
    while (isAwaited()) await sleep(50);
  }
}

function removeAbandoned(runsFolder: string): void {
  for (const folder of readdirSync(runsFolder).map((name) => join(runsFolder, name))) {
    const changed = statSync(folder, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (Date.now() - changed > abandonedMilliseconds) rmSync(folder, { recursive: true, force: true });
  }
}
