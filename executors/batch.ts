import type { ExecutorContext, TaskGraph } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import type { Project } from '../pipeline/project/project';
import { sideBySide } from '../pipeline/testing/side-by-side';
import { nxModule } from '../plugin/nx-module';
import { idOf } from './earlier-tasks';
import { runTask, type Task, type TaskOptions } from './executor';

interface TaskResult {
  success: boolean;
  status?: 'skipped';
  terminalOutput: string;
  startTime?: number;
  endTime?: number;
}

/** Nx gives it all the tasks of an executor that can run now, and those of its own that follow them. */
export type BatchExecutor<Options> = (
  graph: TaskGraph,
  optionsOfTask: Record<string, Options>,
  overrides: object,
  context: ExecutorContext,
) => AsyncGenerator<{ task: string; result: TaskResult }>;

interface Work<Options> {
  /** Tells whether the task has succeeded. */
  run(project: Project, options: Options, task: Task, print: (text: string) => void): Promise<boolean>;
  /** A task runs even if one that it depends on has failed. */
  outlivesFailures?: boolean;
}

/** Runs the tasks in this process, side by side and in the order of the graph. */
export async function* runBatch<Options extends TaskOptions>(
  graph: TaskGraph,
  optionsOfTask: Record<string, Options>,
  context: ExecutorContext,
  work: Work<Options>,
): ReturnType<BatchExecutor<Options>> {
  const before = (id: string) => graph.dependencies[id].map(idOf);
  const failed = new Set<string>();
  const attempt = async (id: string): Promise<TaskResult> => {
    if (!work.outlivesFailures && before(id).some((earlier) => failed.has(earlier)))
      return { success: false, status: 'skipped', terminalOutput: '' };
    const { project: projectName, target: targetName, configuration: configurationName } = graph.tasks[id].target;
    const target = context.projectsConfigurations.projects[projectName].targets?.[targetName];
    const startTime = Date.now();
    let terminalOutput = '';
    const print = (text: string) => void (terminalOutput += text);
    let success = false;
    try {
      const own = { ...context, projectName, targetName, configurationName, target };
      success = await runTask(optionsOfTask[id], own, (...given) => work.run(...given, print));
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      print(`${error.message}\n`);
    }
    return { success, terminalOutput, startTime, endTime: Date.now() };
  };

  const variables = variablesOfTasks(graph, context);
  const waiting = new Set(Object.keys(graph.tasks));
  while (waiting.size > 0) {
    const ready = [...waiting].filter((id) => !before(id).some((earlier) => waiting.has(earlier)));
    const alike = ready.filter((id) => variables[id] === variables[ready[0]]);
    setVariables(JSON.parse(variables[ready[0]]) as NodeJS.ProcessEnv);
    for await (const ending of sideBySide(alike, async (task) => ({ task, result: await attempt(task) }))) {
      if (!ending.result.success) failed.add(ending.task);
      waiting.delete(ending.task);
      yield ending;
    }
  }
}

/** As JSON. Nx hashes each task with the variables of its own .env files, but does not give those to a batch. */
function variablesOfTasks({ tasks }: TaskGraph, { root, projectGraph }: ExecutorContext): Record<string, string> {
  const { getTaskSpecificEnv } = nxModule(root, 'tasks-runner/task-env');
  return Object.fromEntries(
    Object.values(tasks).map((task) => [task.id, JSON.stringify(getTaskSpecificEnv(task, projectGraph))]),
  );
}

function setVariables(variables: NodeJS.ProcessEnv): void {
  for (const name of Object.keys(process.env)) if (!(name in variables)) Reflect.deleteProperty(process.env, name);
  Object.assign(process.env, variables);
}
