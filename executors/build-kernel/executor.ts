import { displayPath } from '../../pipeline/paths';
import { buildKernel } from '../../pipeline/toolchains/build-kernel';
import { executor, type ProjectOptions } from '../executor';
import { checkInputsCover } from '../input-check';

export interface BuildKernelOptions extends ProjectOptions {
  output?: string;
}

export default executor<BuildKernelOptions>(async (project, options, task) => {
  const { executable, summary, filesRead } = await buildKernel(project, { output: task.pathOf(options.output) });
  checkInputsCover(filesRead, project, task);
  process.stdout.write(`${displayPath(executable)}: ${summary}\n`);
  return { executable };
});
