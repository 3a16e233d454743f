import { displayPath } from '../pipeline/host/paths';
import { buildKernel } from '../pipeline/build/build-kernel';
import { executablePath } from '../pipeline/build/executable';
import { checkWritten } from '../pipeline/graph/mistakes';
import { kernelInputs } from '../pipeline/project/inputs/inputs';
import { executor, type TaskOptions } from './executor';
import { checkInputsCover } from './input-check';

export interface BuildOptions extends TaskOptions {
  output?: string;
}

export const buildExecutor = executor<BuildOptions>(async (project, options, task) => {
  const { ownFolder } = task;
  checkWritten(project, kernelInputs(project));
  const executable = task.pathOf(options.output) ?? executablePath(project);
  const { summary, filesRead } = await buildKernel(project, { output: executable, ownFolder });
  checkInputsCover(filesRead, project, task);
  process.stdout.write(`${displayPath(executable)}: ${summary}\n`);
  return { executable };
});
