import { OsdevError } from '../../messages/osdev-error';
import { configFileIn, loadProject, type Project } from '../../pipeline/project/project';
import { findTests } from '../../pipeline/project/tests/find-tests';
import { noTestMatches, type Selection, selectTests } from '../../pipeline/testing/selection';
import { idOf } from '../earlier-tasks';
import type { Task } from '../executor';

/** A filter must match a test of the run, though in a run of several projects not one of each. */
export function checkFilter(project: Project, selection: Selection, task: Task): void {
  // The summary says it once for all its tests.
  if (isSummedUp(task)) return;

  const matches = (one: Project) => selectTests(one, findTests(one), selection).length > 0;
  if (matches(project)) return;
  const places = new Map(testTasksOf(task).map(({ target }) => [target.project, target]));
  for (const { project: name, configuration } of places.values()) {
    const { root, targets } = task.projectsConfigurations.projects[name];
    const profile = configuration && targets?.test?.configurations?.[configuration]?.profile;
    try {
      if (name !== task.projectName && matches(loadProject({ configFile: configFileIn(task.pathOf(root)), profile })))
        return;
    } catch (error) {
      // That project's own task shows its mistake.
      if (!(error instanceof OsdevError)) throw error;
    }
  }
  throw noTestMatches(selection);
}

/** Whether the task runs as one of its project's tests, and not because it was named. */
export function isSummedUp(task: Task): boolean {
  const { taskGraph, earlier } = task;
  return testTasksOf(task).some(({ id }) => taskGraph?.dependencies[id].map(idOf).includes(earlier.self?.id ?? ''));
}

function testTasksOf({ taskGraph, projectsConfigurations }: Task) {
  return Object.values(taskGraph?.tasks ?? {}).filter(({ target }) => {
    return projectsConfigurations.projects[target.project].targets?.[target.target].executor === 'osdev:test';
  });
}
