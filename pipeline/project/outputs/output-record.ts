import { createHash } from 'node:crypto';
import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writeAtomically } from '../../host/atomic-file';
import { buildNames, buildPath } from './build-folder';
import type { Project } from '../project';
import { errorCode, explainFileError } from '../../host/file-errors';
import { ancestorsOf, isWithin, portableRelative } from '../../host/paths';

/**
 * What osdev wrote at one path under build/: the state of each file and folder there, by its path from the output.
 * It holds no time and no absolute path, so it stays true of an output that Nx restores together with it.
 */
type OutputRecord = Record<string, string>;

type HasBuildFolder = Pick<Project, 'buildFolder'>;

const folderState = 'folder';
/** Of a folder in which tools work for osdev. All that it holds is osdev's. */
const workFolderState = 'work folder';
const ending = '.json';

/** Where the record of an output under build/ lies. */
export function recordPathOf(project: HasBuildFolder, output: string): string {
  return recordFolderOf(project, output) + ending;
}

function recordFolderOf({ buildFolder }: HasBuildFolder, folder: string): string {
  return join(buildFolder, buildNames.records, portableRelative(buildFolder, folder));
}

/** Notes that osdev has just written these files or folders. Outside build/ nothing is noted, or ever removed. */
export function recordOutputs(project: HasBuildFolder, ...outputs: string[]): void {
  for (const output of outputs.filter((path) => isRecordable(project, path))) {
    const record = statesOf(output);
    if (record['.']) save(project, output, record);
  }
}

/** Equal for two files, or two folders, of equal content. */
export function statesOf(output: string): OutputRecord {
  const states = [output, ...pathsUnder(output)].map((path) => [portableRelative(output, path), stateOf(path)]);
  return Object.fromEntries(states.filter(([, state]) => state)) as OutputRecord;
}

/** Writes a file under build/, and notes it. */
export function writeRecorded(project: Project, path: string, content: string | Uint8Array): void {
  writeAtomically(path, content);
  recordOutputs(project, path);
}

/** The path of a hidden folder of build/ for intermediate files, which is removed whole. */
export function workFolder(project: Project, name: `.${string}`): string {
  const folder = buildPath(project, name);
  if (!read(project, folder)['.']) save(project, folder, { '.': workFolderState });
  return folder;
}

/** Whether something lies at an output's path that osdev never wrote. */
export function isTakenByUser(project: Project, output: string): boolean {
  return statusOf(output) !== undefined && !read(project, output)['.'];
}

/** The files and folders of an output that are still as osdev wrote them. */
export function unchangedPartsOf(project: Project, output: string): string[] {
  return unchangedIn(output, read(project, output)).map(([path]) => path);
}

/**
 * Removes the recorded outputs at or under `place`, and their records, but no file that has changed since and none that
 * `spares`. Returns the outputs that are gone.
 */
export function removeOutputs(project: HasBuildFolder, place: string, spares = (_file: string) => false): string[] {
  const records = recordFolderOf(project, place);
  const within = pathsUnder(records)
    .filter((path) => path.endsWith(ending) && statusOf(path)?.isFile())
    .map((path) => join(place, portableRelative(records, path).slice(0, -ending.length)));
  const recorded = [place, ...within].filter((output) => isRecordable(project, output));
  const removed = recorded.filter((output) => remove(project, output, spares));
  for (const output of recorded) removeEmptyFolders(records, recordPathOf(project, output));
  for (const output of removed) removeEmptyFolders(place, output);
  return removed;
}

function remove(project: HasBuildFolder, output: string, spares: (file: string) => boolean): boolean {
  const recordPath = recordPathOf(project, output);
  if (!statusOf(recordPath)?.isFile()) return false;
  const parts = unchangedIn(output, read(project, output));
  try {
    for (const [path, state] of parts.reverse()) {
      if (state === folderState) removeIfEmpty(path);
      else if (!spares(path)) rmSync(path, { recursive: state === workFolderState, force: true });
    }
    rmSync(recordPath, { force: true });
  } catch (error) {
    throw explainFileError(error, 'remove', output);
  }
  return parts.length > 0 && !statusOf(output);
}

/** Removes the folders above `path` that are empty, as far as `top`. */
export function removeEmptyFolders(top: string, path: string): void {
  for (const folder of ancestorsOf(dirname(path))) if (isWithin(top, folder)) removeIfEmpty(folder);
}

function removeIfEmpty(folder: string): void {
  if (statusOf(folder)?.isDirectory() && readdirSync(folder).length === 0) rmdirSync(folder);
}

function isRecordable({ buildFolder }: HasBuildFolder, path: string): boolean {
  return isWithin(buildFolder, dirname(path));
}

function save(project: HasBuildFolder, output: string, record: OutputRecord): void {
  buildPath(project);
  writeAtomically(recordPathOf(project, output), `${JSON.stringify(record)}\n`);
}

/** A damaged record vouches for nothing. */
function read(project: HasBuildFolder, output: string): OutputRecord {
  try {
    return isRecordable(project, output) ? { ...JSON.parse(readFileSync(recordPathOf(project, output), 'utf8')) } : {};
  } catch {
    return {};
  }
}

/** A folder comes before what it holds. What lies behind a link that has taken a folder's place is someone else's. */
function unchangedIn(output: string, record: OutputRecord): [path: string, state: string][] {
  if (record['.'] === workFolderState) return statusOf(output)?.isDirectory() ? [[output, workFolderState]] : [];
  const present = record['.'] === folderState ? [output, ...pathsUnder(output)] : [output];
  return present
    .map((path): [string, string] => [path, record[portableRelative(output, path)]])
    .filter(([path, state]) => state !== undefined && state === stateOf(path));
}

/** All that lies under a folder, without following links. */
export function pathsUnder(folder: string): string[] {
  const names = statusOf(folder)?.isDirectory() ? readdirSync(folder).sort() : [];
  return names.flatMap((name) => [join(folder, name), ...pathsUnder(join(folder, name))]);
}

function statusOf(path: string) {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errorCode(error) === 'ENOTDIR') return undefined;
    throw explainFileError(error, 'read', path);
  }
}

/** Nothing for a link, a pipe or a device, which osdev never makes. */
function stateOf(path: string): string | undefined {
  const status = statusOf(path);
  return status?.isDirectory() ? folderState : status?.isFile() ? hashOf(path) : undefined;
}

const chunkSize = 256 * 1024;

/** Most of a disk image is zeros, which are only counted. */
function hashOf(file: string): string | undefined {
  const [chunk, zeros] = [Buffer.allocUnsafe(chunkSize), Buffer.alloc(chunkSize)];
  const hash = createHash('sha1');
  let descriptor;
  try {
    descriptor = openSync(file, 'r');
    for (let count; (count = readSync(descriptor, chunk)) > 0;) {
      if (count === chunkSize && chunk.equals(zeros)) hash.update('zeros');
      else hash.update(`${count}:`).update(chunk.subarray(0, count));
    }
    return hash.digest('hex');
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
