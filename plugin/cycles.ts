import type { TargetConfiguration } from '@nx/devkit';
import { describeCycle } from '../pipeline/graph/mistakes';
import { portableRelative } from '../pipeline/host/paths';
import type { NamedWriter } from './writers';

/**
 * Nx would name the tasks of a cycle, but not the paths that make it. So each of them waits for nothing, and says that
 * when it runs. `targetsIn` gives the inferred targets of the project in a folder.
 */
export function refuseCycles(
  writers: NamedWriter[],
  targetsIn: (folder: string) => Record<string, TargetConfiguration> | undefined,
  workspaceRoot: string,
): void {
  const idOf = (project: string, target: string) => `${project}:${target}`;
  const tasks = new Map(writers.toReversed().map((writer) => [idOf(writer.project, writer.target), writer]));
  const configurationOf = ({ projectRoot, target }: NamedWriter) => targetsIn(projectRoot)?.[target] ?? {};
  const done = new Set<NamedWriter>();
  const visit = (task: NamedWriter, chain: NamedWriter[]): void => {
    if (chain.includes(task)) return refuse(chain.slice(chain.indexOf(task)));
    if (done.has(task)) return;
    for (const edge of configurationOf(task).dependsOn ?? []) {
      const { projects = [task.project], target } = typeof edge === 'string' ? { target: edge } : edge;
      const earlier = tasks.get(idOf(projects[0], target));
      if (earlier) visit(earlier, [...chain, task]);
    }
    done.add(task);
  };
  const refuse = (cycle: NamedWriter[]) => {
    const refusal = describeCycle(
      cycle.map(({ project, target, output }) => ({
        task: idOf(project, target),
        output: portableRelative(workspaceRoot, output),
      })),
    );
    for (const task of cycle)
      Object.assign(configurationOf(task), { cache: false, dependsOn: [], options: { refusal } });
  };
  for (const task of tasks.values()) visit(task, []);
}
