import { buildKernel } from '../pipeline/build/build-kernel';
import { isTestBinary } from '../pipeline/build/cargo/test-binary';
import { standardStreamAt } from '../pipeline/host/destination';
import { makeImage } from '../pipeline/image/make-image';
import { displayPath } from '../pipeline/host/paths';
import { buildFolderVolume, meansVolume } from './build-volume';
import { openProject, type ProjectFlags } from './project-flags';

export interface BuildFlags extends ProjectFlags {
  format?: string;
  output?: string;
}

/** Prints the path of what it has made, and nothing else, on standard output. */
export async function build(given: string | undefined, flags: BuildFlags): Promise<void> {
  const file = given ?? (await buildKernel(openProject(flags))).executable;
  const { path } =
    !given && openProject(flags).kind === 'program'
      ? { path: file }
      : meansVolume(file, flags)
        ? await buildFolderVolume(file, flags)
        : await makeImage(openProject(flags), { executable: file, output: flags.output, isTest: isTestBinary(file) });
  if (standardStreamAt(path) !== process.stdout) process.stdout.write(`${displayPath(path)}\n`);
}
