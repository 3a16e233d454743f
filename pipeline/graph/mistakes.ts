import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { ancestorsOf, displayPath, isWithin } from '../host/paths';
import { requiredInputs, type Input } from '../project/inputs/inputs';
import { configFileIn, loadOther, type Project } from '../project/project';
import { writersOf } from './tasks';

/** A task, and what the task before it reads of it. */
export interface Link {
  task: string;
  output: string;
}

/** Each task reads the output of the next, and the last that of the first. */
export function describeCycle(links: Link[]): string {
  const lines = links.map(({ task }, index) => {
    const next = links[(index + 1) % links.length];
    return `  ${task} reads ${next.output}, which ${next.task} writes`;
  });
  return ['The tasks form a cycle, so none can be first:', ...lines, 'Take out one of these paths.'].join('\n');
}

/** Explains a path into a build/ where nothing lies, once the tasks before this one have run. */
export function checkWritten(project: Project, inputs: Input[]): void {
  for (const { base: path } of requiredInputs(inputs)) {
    const builds = ancestorsOf(dirname(path)).filter((up) => basename(up) === 'build' && !isWithin(up, project.root));
    const owner = builds.map(dirname).find((folder) => existsSync(folder) && configFileIn(folder));
    if (builds.length === 0 || owner === project.root || existsSync(path)) continue;
    const problem = `${project.name} reads ${displayPath(path)}, which does not exist`;
    if (owner) throw new OsdevError(`${problem}. ${whatIsWritten(loadOther(owner, project.profile), path)}`);
    if (builds[0] !== dirname(path) || isWithin(project.root, path)) continue;
    throw new OsdevError(
      `${problem}, and no task writes it: there is no ${displayPath(join(dirname(builds[0]), 'osdev.toml'))}. ` +
        'Fix the path, or make that project.',
    );
  }
}

function whatIsWritten(owner: Project, path: string): string {
  const writers = writersOf(owner);
  const writer = writers.find(({ output }) => output === path);
  if (writer) return `Run ${owner.name}:${writer.target} first, which writes it.`;
  if (writers.length === 0)
    return `No task writes it: ${owner.name} is a library, which has no output. Name it in "uses".`;
  const outputs = [...new Set(writers.map(({ output }) => displayPath(output)))].join(', ');
  return `No task writes it: the ${owner.kind} ${owner.name} writes ${outputs}. Fix the path.`;
}
