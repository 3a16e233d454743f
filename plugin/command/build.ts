import { loadProject } from '../../pipeline/config/project';
import { makeImage } from '../../pipeline/images/make-image';
import { displayPath } from '../../pipeline/paths';
import { projectOptions, type ProjectFlags } from './project-flags';

export interface BuildFlags extends ProjectFlags {
  output?: string;
}

/** Prints the image's path, and nothing else, on standard output. */
export async function build(executable: string, flags: BuildFlags): Promise<void> {
  const image = await makeImage(loadProject(projectOptions(flags)), { executable, output: flags.output });
  process.stdout.write(`${displayPath(image.path)}\n`);
}
