import type { ImageFormat } from '../pipeline/images/image-builder';
import type { Project } from '../pipeline/config/project';
import { makeImage } from '../pipeline/images/make-image';
import { displayPath } from '../pipeline/paths';
import { executablePath } from '../pipeline/toolchains/executable';
import { executor, type ProjectOptions } from './executor';

export interface ImageOptions extends ProjectOptions {
  executable?: string;
  output?: string;
}

export function imageExecutor(formatOf: (project: Project) => ImageFormat) {
  return executor<ImageOptions>(async (project, options, task) => {
    const executable = task.pathOf(options.executable) ?? executablePath(project);
    const image = await makeImage(project, {
      executable,
      format: formatOf(project),
      output: task.pathOf(options.output),
    });
    process.stdout.write(
      `${displayPath(image.path)}: ${image.bootloader}, for ${image.firmwares.map((name) => name.toUpperCase()).join(' and ')}\n`,
    );
    return { image: image.path };
  });
}
