import { existsSync, realpathSync } from 'node:fs';
import { join, resolve } from 'node:path';
import picomatch from 'picomatch';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { subjectsOf } from './fingerprint-command';
import { isIgnored } from './git-ignore';
import type { NxInputs } from './task-inputs';

/**
 * Tells whether a task's hash changes with a file. It reads the inputs as Nx has them, and not the settings that they
 * came from, so that it also finds a mistake of ours. `earlierOutputs` are those of the tasks that it depends on.
 */
export function hashedBy(
  inputs: NxInputs,
  workspaceRoot: string,
  projectRoot: string,
  earlierOutputs: string[],
): (file: string) => boolean {
  const matcherOf = (wantsIgnored: boolean) => {
    const globs = inputs.flatMap((input) => {
      if (typeof input === 'string') return wantsIgnored ? [] : input;
      return 'fileset' in input && !('dependencies' in input) && Boolean(input.includeIgnored) === wantsIgnored
        ? input.fileset
        : [];
    });
    const part = (isNegative: boolean) =>
      picomatch(
        globs
          .filter((glob) => glob.startsWith('!') === isNegative)
          .map((glob) => fromWorkspace(glob.slice(Number(isNegative)), projectRoot)),
        { dot: true },
      );
    const [includes, excludes] = [part(false), part(true)];
    return (path: string) => includes(path) && !excludes(path);
  };
  const [inAll, inTracked] = [matcherOf(true), matcherOf(false)];
  const fingerprinted = inputs
    .flatMap((input) => (typeof input === 'object' && 'runtime' in input ? subjectsOf(input.runtime) : []))
    .flatMap((subject) =>
      subject[0] === 'files' ? { base: resolve(workspaceRoot, subject[1]), pattern: subject[2] } : [],
    );

  const ofEarlierTasks = picomatch(
    inputs.flatMap((input) =>
      typeof input === 'object' && 'dependentTasksOutputFiles' in input ? input.dependentTasksOutputFiles : [],
    ),
    { dot: true },
  );

  const isNamed = (file: string) => {
    const inFingerprint = fingerprinted.some(
      ({ base, pattern }) =>
        isWithin(base, file) && (!pattern || picomatch.isMatch(portableRelative(base, file), pattern, { dot: true })),
    );
    if (inFingerprint || !isWithin(workspaceRoot, file)) return inFingerprint;
    const path = portableRelative(workspaceRoot, file);
    if (ofEarlierTasks(path) && earlierOutputs.some((output) => isWithin(output, file))) return true;
    return inAll(path) || (inTracked(path) && !isIgnored(file, workspaceRoot));
  };
  const realRoot = realpathSync(workspaceRoot);
  // Nx does not follow symbolic links, so it is the link's target that must be named.
  return (file) => {
    const real = existsSync(file) ? realpathSync(file) : file;
    return isNamed(isWithin(realRoot, real) ? join(workspaceRoot, portableRelative(realRoot, real)) : real);
  };
}

function fromWorkspace(glob: string, projectRoot: string): string {
  const escaped = projectRoot === '.' ? '' : `${projectRoot.replace(/[*?[\]{}()!|+@]/g, '\\$&')}/`;
  return glob.replace('{workspaceRoot}/', '').replace('{projectRoot}/', () => escaped);
}
