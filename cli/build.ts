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
export async function build(file: string | undefined, flags: BuildFlags): Promise<void> {
  const { path } = await (meansVolume(file, flags) ? buildFolderVolume(file, flags) : buildInProject(file, flags));
  if (standardStreamAt(path) !== process.stdout) process.stdout.write(`${displayPath(path)}\n`);
}

async function buildInProject(file: string | undefined, flags: BuildFlags): Promise<{ path: string }> {
  const project = openProject(flags);
  const { output } = flags;
  if (file === undefined && project.kind === 'volume')
    return (await import('../pipeline/volume/make-volume')).makeVolume(project, { output });
  if (file === undefined && project.kind === 'program')
    return { path: (await buildKernel(project, { output })).executable };
  const executable = file ?? (await buildKernel(project)).executable;
  return makeImage(project, { executable, output, isTest: isTestBinary(executable) });
}
