import { takingTurns } from '../pipeline/project/outputs/build-folder';
import type { ImageFormat } from '../pipeline/image/builders/image-builder';
import type { Project } from '../pipeline/project/project';
import { makeImage } from '../pipeline/image/make-image';
import { displayPath } from '../pipeline/host/paths';
import { executablePath } from '../pipeline/build/executable';
import { checkWritten } from '../pipeline/graph/mistakes';
import { imageInputs } from '../pipeline/project/inputs/inputs';
import { executor, type TaskOptions } from './executor';

export interface ImageTaskOptions extends TaskOptions {
  executable?: string;
  output?: string;
}

export function imageExecutor(formatOf: (project: Project) => ImageFormat) {
  return executor<ImageTaskOptions>(async (project, options, task) => {
    const executable = task.earlier.ownCopyOf(task.pathOf(options.executable) ?? executablePath(project));
    checkWritten(project, imageInputs(project));
    const format = formatOf(project);
    const make = () =>
      makeImage(project, { executable, format, output: task.pathOf(options.output), ownFolder: task.ownFolder });
    // A folder cannot be replaced in one step, so two runs take turns.
    const image = await (format === 'directory' ? takingTurns(project, 'image', make) : make());
    process.stdout.write(
      `${displayPath(image.path)}: ${image.bootloader}, for ${image.firmwares.map((name) => name.toUpperCase()).join(' and ')}\n`,
    );
    return { image: image.path };
  });
}
