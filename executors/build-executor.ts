import { displayPath } from '../pipeline/host/paths';
import { buildKernel } from '../pipeline/build/build-kernel';
import { executablePath } from '../pipeline/build/executable';
import { checkWritten } from '../pipeline/graph/mistakes';
import { kernelInputs } from '../pipeline/project/inputs/inputs';
import type { Project } from '../pipeline/project/project';
import { executor, type Task, type TaskOptions } from './executor';
import { checkInputsCover } from './input-check';

export interface BuildOptions extends TaskOptions {
  output?: string;
}

export const buildExecutor = executor<BuildOptions>(build);

/** `print` takes what would go to the terminal. */
export async function build(project: Project, options: BuildOptions, task: Task, print?: (text: string) => void) {
  const { ownFolder } = task;
  checkWritten(project, kernelInputs(project));
  const executable = task.pathOf(options.output) ?? executablePath(project);
  const { summary, filesRead } = await buildKernel(project, { output: executable, ownFolder, onOutput: print });
  checkInputsCover(filesRead, project, task);
  const line = `${displayPath(executable)}: ${summary}\n`;
  if (print) print(line);
  else process.stdout.write(line);
  return { executable };
}
