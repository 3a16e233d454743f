import { isTestBinary } from '../pipeline/build/cargo/test-binary';
import { standardStreamAt } from '../pipeline/host/destination';
import { makeImage } from '../pipeline/image/make-image';
import { displayPath } from '../pipeline/host/paths';
import { openProject, type ProjectFlags } from './project-flags';

export interface BuildFlags extends ProjectFlags {
  output?: string;
}

/** Prints the image's path, and nothing else, on standard output. */
export async function build(executable: string, flags: BuildFlags): Promise<void> {
  const image = await makeImage(openProject(flags), {
    executable,
    output: flags.output,
    isTest: isTestBinary(executable),
  });
  if (standardStreamAt(image.path) !== process.stdout) process.stdout.write(`${displayPath(image.path)}\n`);
}
