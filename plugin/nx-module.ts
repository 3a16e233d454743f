import { createRequire } from 'node:module';
import type { ProjectGraph, Task } from '@nx/devkit';

/** What osdev takes from inside Nx, where @nx/devkit lacks it or would take too long to load. */
interface NxModules {
  'utils/cache-directory': { cacheDir: string; workspaceDataDirectory: string };
  'tasks-runner/task-env': { getTaskSpecificEnv(task: Task, graph: ProjectGraph): NodeJS.ProcessEnv };
}

export function nxModule<Name extends keyof NxModules>(workspaceRoot: string, name: Name): NxModules[Name] {
  const require = createRequire(__filename);
  return require(require.resolve(`nx/src/${name}`, { paths: [workspaceRoot, __dirname] })) as NxModules[Name];
}
