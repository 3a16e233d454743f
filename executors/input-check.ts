import type { ExecutorContext } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import type { Project } from '../pipeline/project/project';
import { packageFile } from '../pipeline/host/package-files';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { environmentWith } from '../pipeline/build/environment';
import { type FileOption, fileOptions, filesOfOption, variableOf } from '../plugin/command-line-inputs';
import { hashedBy } from '../plugin/input-coverage';
import { OWN_INPUT } from '../plugin/own-inputs';
import type { NxInputs } from '../plugin/task-inputs';
import type { Task } from './executor';

/** The inputs of a target that osdev inferred and Nx caches. For any other, the user answers. */
function inputsOf({ target }: Pick<ExecutorContext, 'target'>): NxInputs | undefined {
  const isInferred = target?.inputs?.some(
    (input) => typeof input === 'object' && 'runtime' in input && input.runtime.startsWith(OWN_INPUT),
  );
  return isInferred && target?.cache ? target.inputs : undefined;
}

function firstUnhashed(files: string[], { root, projectName = '', projectsConfigurations, earlier, target }: Task) {
  const inputs = inputsOf({ target });
  if (!inputs) return undefined;
  const isHashed = hashedBy(inputs, root, projectsConfigurations.projects[projectName].root, earlier.outputs());
  const isOurs = (file: string) => ['include', 'pipeline'].some((folder) => isWithin(packageFile(folder), file));
  return [...new Set(files)].sort().find((file) => !isOurs(file) && !isHashed(file));
}

/** A header that Nx does not hash would let it serve a stale kernel from its cache, so reading one fails the build. */
export function checkInputsCover(filesRead: string[], project: Project, task: Task): void {
  // Which folders outside the workspace are those of a command's compilers is not known.
  const isChecked = (file: string) => project.config.kernel.kind !== 'command' || isWithin(task.root, file);
  const stray = firstUnhashed(filesRead.filter(isChecked), task);
  if (!stray) return;
  const path = portableRelative(project.root, stray);
  const forHeader = project.config.kernel.kind === 'c' ? `its folder to ${project.table}.include, or ` : '';
  throw new OsdevError(
    `The build read ${path}, which is not among the task's inputs, so Nx would miss a change to it. ` +
      `Add ${forHeader}${JSON.stringify(path)} to ${project.table}.inputs.`,
  );
}

/** The same for the file that an option names. The plugin sees the command line and project.json, but not nx.json. */
export function checkOptionsCovered(options: Partial<Record<FileOption, string | string[]>>, task: Task): void {
  for (const option of fileOptions) {
    const paths = filesOfOption(option, [options[option] || []].flat(), task.pathOf);
    const isTyped = task.earlier.self?.overrides[option] !== undefined && process.env[variableOf(option)];
    if (paths.length === 0 || isTyped || !task.earlier.self || !firstUnhashed(paths, task)) continue;
    throw new OsdevError(
      `The option ${option} names ${options[option]}, which is not among the task's inputs, so Nx would miss a change to it. ` +
        "Set the option in the project's project.json, or on the command line.",
    );
  }
}

/** A variable that Nx does not hash is kept from the user's command and from cargo. */
export function withHashedEnvironment(project: Project, context: ExecutorContext): Project {
  const hashed = inputsOf(context)?.flatMap((input) => (typeof input === 'object' && 'env' in input ? input.env : []));
  return hashed ? { ...project, environment: environmentWith(project, hashed) } : project;
}
