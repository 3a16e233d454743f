import { join, resolve } from 'node:path';
import type { ExecutorContext } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { layersOfFlags } from '../pipeline/project/settings/flags';
import { configFileIn, loadProject, type Project } from '../pipeline/project/project';
import { EarlierTasks } from './earlier-tasks';
import { checkOptionsCovered, withHashedEnvironment } from './input-check';
import { withRunFolder } from './run-folder';

/** With these come the options that stand for a setting, which only `layersOfFlags` reads. */
export interface TaskOptions {
  config?: string;
  profile?: string;
  ownFolder?: string;
  refusal?: string;
}

export interface Task extends ExecutorContext {
  /** The absolute form of a path in an option, which is relative to the workspace's root. */
  pathOf<Path extends string | undefined>(option: Path): Path;
  earlier: EarlierTasks;
  /** Where it keeps copies of its outputs that no other run replaces. */
  ownFolder?: string;
  /** Reads the project's settings again. */
  reopen(): Project;
}

type Work<Options, Result> = (project: Project, options: Options, task: Task) => Promise<Result>;

/** Gives `work` its project, and shows a mistake of the user's without a stack trace. */
export function executor<Options extends TaskOptions, Result extends object = object>(work: Work<Options, Result>) {
  return async (options: Options, context: ExecutorContext): Promise<{ success: boolean } & Partial<Result>> => {
    try {
      return { success: true, ...(await runTask(options, context, work)) };
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      console.error(error.message);
      return { success: false } as { success: boolean } & Partial<Result>;
    }
  };
}

export async function runTask<Options extends TaskOptions, Result>(
  options: Options,
  context: ExecutorContext,
  work: Work<Options, Result>,
): Promise<Result> {
  if (options.refusal) throw new OsdevError(options.refusal);
  const pathOf = <Path extends string | undefined>(path: Path) => (path && resolve(context.root, path)) as Path;
  const earlier = new EarlierTasks(context);
  const task = { ...context, pathOf, earlier, reopen: () => projectOf(options, context) };
  const project = withHashedEnvironment(earlier.withOwnCopies(projectOf(options, context)), context);
  checkOptionsCovered(options, task);
  const run = (ownFolder?: string) => earlier.whileOutputsStay(() => work(project, options, { ...task, ownFolder }));
  return options.ownFolder ? withRunFolder(project, pathOf(options.ownFolder), run) : run();
}

function projectOf(options: TaskOptions, context: ExecutorContext): Project {
  const { root: workspaceRoot, projectName = '', target } = context;
  const root = join(workspaceRoot, context.projectsConfigurations.projects[projectName].root);
  const configFile = options.config ?? configFileIn(root);
  const { profile } = options;

  // Nx hands a configuration down to the tasks before this one, but not an option.
  const configured = {
    ...target?.options,
    ...target?.configurations?.[context.configurationName ?? ''],
  } as TaskOptions;
  if (profile !== configured.profile && target?.dependsOn?.length) {
    throw new OsdevError(`--profile would apply only to this target, not to its dependencies. Use -c ${profile}.`);
  }
  const overrides = layersOfFlags(options, workspaceRoot);
  const project = loadProject({ configFile, profile, overrides, cwd: configFile ? workspaceRoot : root });
  for (const warning of project.warnings) console.error(`Warning: ${warning}`);
  return project;
}
