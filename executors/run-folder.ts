import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { buildNames } from '../pipeline/build-folder';
import { deferCleanup } from '../pipeline/cleanup';
import type { Project } from '../pipeline/config/project';
import { workFolder } from '../pipeline/output-record';
import { mirrorCopies } from '../pipeline/own-copy';
import { runFolderOf, runsFolderOf, runVariable } from '../plugin/nx/own-outputs';

/** A run removes its folder when it ends, unless Nx is killed between two tasks. */
const abandonedMilliseconds = 24 * 3600 * 1000;

/** Lends `work` the run's folder for copies of its outputs, and then fills `ownFolder` from that. */
export async function withRunFolder<T>(project: Project, ownFolder: string, work: (folder: string) => Promise<T>) {
  workFolder(project, buildNames.ownCopies);
  const run = process.env[runVariable];
  const folder = runFolderOf(ownFolder, run ?? String(process.pid));
  mkdirSync(folder, { recursive: true });
  removeAbandoned(runsFolderOf(ownFolder));
  let isKept = false;
  const leave = deferCleanup(() => isKept || rmSync(folder, { recursive: true, force: true }));
  try {
    const result = await work(folder);
    await mirrorCopies(folder, ownFolder);
    isKept = run !== undefined;
    return result;
  } finally {
    leave();
  }
}

function removeAbandoned(runsFolder: string): void {
  for (const folder of readdirSync(runsFolder).map((name) => join(runsFolder, name))) {
    const changed = statSync(folder, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (Date.now() - changed > abandonedMilliseconds) rmSync(folder, { recursive: true, force: true });
  }
}
