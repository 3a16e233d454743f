import { bootInputs, imageInputs, kernelInputs, type Input } from '../project/inputs/inputs';
import { embeddedByTests } from '../project/inputs/test-inputs';
import type { Project } from '../project/project';
import { checkWritten } from './mistakes';
import { TaskGraph, type Task } from './order';
import type { TaskHooks } from './run-tasks';
import { mainTargetOf } from './tasks';

/**
 * What a command is about to do. `main` has the project's own executable or volume made too, and `build` is for a
 * command that compiles by itself.
 */
export type Step = 'main' | 'build' | 'image' | 'run' | 'test';

/** The target that does the same under Nx. */
const readers = { main: '', build: 'build-kernel', image: 'make-iso', run: 'boot', test: 'test' };

/** The tasks that must come before these steps. */
export function tasksBefore(project: Project, steps: Step[]): Task[] {
  const graph = new TaskGraph(project);
  const main = mainTargetOf(project);
  for (const step of steps) {
    if (step === 'main' && main) graph.add(main);
    else graph.addWritersOf(readers[step], readBy(project, step));
  }
  return graph.tasks;
}

/** Brings up to date what these steps read of other projects. */
export async function prepare(project: Project, steps: Step[], hooks: TaskHooks, tasks = tasksBefore(project, steps)) {
  if (tasks.length > 0) await (await import('./run-tasks')).runTasks(project, tasks, hooks);
  checkWritten(
    project,
    steps.flatMap((step) => readBy(project, step)),
  );
}

function readBy(project: Project, step: Step): Input[] {
  if (step === 'main') return [];
  if (step === 'build') return kernelInputs(project);
  if (step === 'image') return imageInputs(project);
  return [...bootInputs(project, step), ...(step === 'test' ? embeddedByTests(project) : [])];
}
