import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import glob from 'fast-glob';
import { OsdevError } from '../../../messages/osdev-error';
import { displayPath } from '../../host/paths';
import { type Coverage, mergeCoverage, parseLcov } from '../lcov';
import { resultNames, type TestResult } from '../results';

/** A test's results, as one machine has left them. */
export interface Gathered {
  /** The project's folder, from the workspace's root. */
  readonly project: string;
  readonly result: TestResult;
  readonly folder: string;
}

const DEEPEST = 16;
/** Where GitHub unpacks each artifact of the generated workflow, unless there is only one. */
const SHARD = /^test-results-\d+\//;

/** Each of the folders is a workspace, or a copy of the results in one. */
export function gatherResults(folders: readonly string[]): Gathered[] {
  const missing = folders.find((folder) => !statSync(folder, { throwIfNoEntry: false })?.isDirectory());
  if (missing !== undefined)
    throw new OsdevError(`${missing} is not a folder. Name a workspace, or a copy of its results.`);
  const options = { ignore: ['**/node_modules/**', '**/target/**'], deep: DEEPEST, followSymbolicLinks: false };
  return folders
    .flatMap((cwd) =>
      glob.sync(`**/build/test/*/${resultNames.result}`, { ...options, cwd }).map((path) => ({
        project: posix.join(path.replace(SHARD, ''), '..', '..', '..', '..'),
        result: read(join(cwd, path)),
        folder: dirname(join(cwd, path)),
      })),
    )
    .sort((one, other) => titleOf(one).localeCompare(titleOf(other), 'en'));
}

export function titleOf({ project, result }: Gathered): string {
  return project === '.' ? result.name : `${project}: ${result.name}`;
}

/** With paths from the workspace's root. */
export function coverageOf(all: readonly Gathered[]): Coverage {
  const parts = all.flatMap(({ project, folder }): Coverage[] => {
    const file = join(folder, resultNames.coverage);
    const own = existsSync(file) ? [...parseLcov(readFileSync(file, 'utf8'))] : [];
    return [new Map(own.map(([path, lines]) => [posix.join(project, path), lines]))];
  });
  return mergeCoverage(parts);
}

function read(file: string): TestResult {
  try {
    const result = JSON.parse(readFileSync(file, 'utf8')) as TestResult;
    if (typeof result.name === 'string' && result.runs.every(({ cases }) => Array.isArray(cases))) return result;
  } catch {
    // It is said below.
  }
  throw new OsdevError(`${displayPath(file)} is not the result of a test. Remove it, or run that test again.`);
}
