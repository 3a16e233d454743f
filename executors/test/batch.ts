import type { ExecutorContext, TaskGraph } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { BootPool } from '../../pipeline/testing/boot-pool';
import { sideBySide } from '../../pipeline/testing/side-by-side';
import { idOf } from '../earlier-tasks';
import { runTask } from '../executor';
import { runTestTask, type Session, type TestTaskOptions } from './task';

/** Runs all of Nx's test tasks together, so that the emulator is not loaded, nor a kernel's sources looked at, for each. */
export default async function* runBatch(
  graph: TaskGraph,
  optionsOfTask: Record<string, TestTaskOptions>,
  _overrides: object,
  context: ExecutorContext,
) {
  const kernels: Session['kernels'] = new Map();
  const tests = Object.values(optionsOfTask).filter(({ summarize }) => !summarize);
  const pool = tests.length > 1 || tests.some(({ name }) => name === undefined) ? new BootPool() : undefined;
  const run = async (id: string) => {
    const { project: projectName, target: targetName, configuration: configurationName } = graph.tasks[id].target;
    const target = context.projectsConfigurations.projects[projectName].targets?.[targetName];
    const startTime = Date.now();
    let terminalOutput = '';
    const print = (text: string) => void (terminalOutput += text);
    let success = false;
    try {
      const own = { ...context, projectName, targetName, configurationName, target };
      success = await runTask(optionsOfTask[id], own, (project, options, task) =>
        runTestTask(project, options, task, { print, kernels, pool }),
      );
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      print(`${error.message}\n`);
    }
    return { task: id, result: { success, terminalOutput, startTime, endTime: Date.now() } };
  };

  // A summary runs even after a failure, which is when it is most wanted.
  const waiting = new Set(Object.keys(graph.tasks));
  const isReady = (id: string) => !graph.dependencies[id].some((dependency) => waiting.has(idOf(dependency)));
  while (waiting.size > 0) {
    const ready = [...waiting].filter(isReady);
    yield* sideBySide(ready, run);
    for (const id of ready) waiting.delete(id);
  }
  pool?.close();
}
