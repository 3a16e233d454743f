import { OsdevError } from '../../messages/osdev-error';
import { buildKernel, type KernelOptions } from '../build/build-kernel';
import { executablePath } from '../build/executable';
import type { BuildResult } from '../build/toolchain';
import { displayPathNear } from '../host/paths';
import { slots } from '../host/slots';
import { makeImage } from '../image/make-image';
import { kernelInputs } from '../project/inputs/inputs';
import { copyOutput, ownCopyIn } from '../project/outputs/own-copy';
import type { Project } from '../project/project';
import { makeVolume } from '../volume/make-volume';
import { checkWritten } from './mistakes';
import type { Task } from './order';
import { imageFormatOf, mainTargetOf, outputOf } from './tasks';
import { Survey, TaskState } from './task-state';

export interface TaskHooks extends Pick<KernelOptions, 'onOutput' | 'onRead'> {
  /** Gets a line for each task that has run. */
  onNotice?(message: string): void;
  /** As in a `BuildResult`. */
  onWarnings?(warnings: string[]): void;
}

/** Runs those that are not up to date, side by side. After a failure no other starts. `own` is the command's project. */
export async function runTasks(own: Project, tasks: Task[], hooks: TaskHooks): Promise<void> {
  const inSlot = slots();
  const survey = new Survey();
  const endings = new Map<Task, Promise<void>>();
  const failures: unknown[] = [];
  const attempt = async (task: Task) => {
    try {
      const summary = failures.length === 0 && (await run(task, hooks, survey));
      if (summary) survey.clear();
      if (summary) hooks.onNotice?.(`${displayPathNear(own.root, outputOf(task.project, task.target))}: ${summary}`);
    } catch (error) {
      const isOthers = error instanceof OsdevError && task.project !== own;
      failures.push(isOthers ? new OsdevError(`${task.project.name}:${task.target} failed. ${error.message}`) : error);
    }
  };
  for (const task of tasks) {
    const earlier = Promise.all(task.after.flatMap((one) => endings.get(one) ?? []));
    endings.set(
      task,
      earlier.then(() => inSlot(() => attempt(task))),
    );
  }
  await Promise.all(endings.values());
  if (failures.length > 0) throw failures[0];
}

/** What was done, if anything. */
async function run(
  { project, target, inputs }: Task,
  { onOutput, onRead, onWarnings }: TaskHooks,
  survey: Survey,
): Promise<string | undefined> {
  if (target === 'build-kernel' || target === 'build-program') {
    const {
      summary,
      filesRead,
      warnings = [],
    } = await buildUnlessCurrent(project, { onOutput, onRead }, { inputs, survey });
    onRead?.(filesRead);
    onWarnings?.(warnings);
    return summary;
  }
  checkWritten(project, inputs);
  if (target !== 'make-volume') {
    const format = imageFormatOf(project, target);
    return (await makeImage(project, { executable: executablePath(project), format })).bootloader;
  }
  const state = await TaskState.of(project, target, inputs, survey);
  if (state?.isCurrent()) return undefined;
  await makeVolume(project);
  state?.save();
  return project.config.volume.format;
}

/** As `buildKernel`, but with an empty summary and no work if nothing has changed since the last build. */
export async function buildUnlessCurrent(
  project: Project,
  options: Omit<KernelOptions, 'output'>,
  { inputs = kernelInputs(project), survey = new Survey() } = {},
): Promise<BuildResult> {
  const target = mainTargetOf(project);
  checkWritten(project, inputs);
  const state = target && (await TaskState.of(project, target, inputs, survey));
  if (state?.isCurrent()) {
    const output = executablePath(project);
    const executable = options.ownFolder ? ownCopyIn(options.ownFolder, output) : output;
    if (options.ownFolder) await copyOutput(output, executable);
    // Another run may have replaced it meanwhile.
    if (!options.ownFolder || state.isOutput(executable)) return { executable, summary: '', ...state.result };
  }
  const result = await buildKernel(project, options);
  state?.save(result);
  return result;
}
