import { checkWritten } from '../../pipeline/graph/mistakes';
import { displayPath } from '../../pipeline/host/paths';
import { volumeInputs } from '../../pipeline/project/inputs/inputs';
import { makeVolume } from '../../pipeline/volume/make-volume';
import { executor, type TaskOptions } from '../executor';

export interface MakeVolumeOptions extends TaskOptions {
  output?: string;
}

export default executor<MakeVolumeOptions>(async (project, options, task) => {
  checkWritten(project, volumeInputs(project));
  const { path } = await makeVolume(project, { output: task.pathOf(options.output), ownFolder: task.ownFolder });
  process.stdout.write(`${displayPath(path)}: ${project.config.volume.format}\n`);
  return { volume: path };
});
