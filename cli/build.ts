import { join, resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { isTestBinary } from '../pipeline/build/cargo/test-binary';
import { executablePath } from '../pipeline/build/executable';
import { prepare } from '../pipeline/graph/prepare';
import { mainTargetOf, outputOf } from '../pipeline/graph/tasks';
import { standardStreamAt } from '../pipeline/host/destination';
import { makeImage } from '../pipeline/image/make-image';
import { displayPath, isFile } from '../pipeline/host/paths';
import { checkOutputs } from '../pipeline/project/outputs/output-check';
import { configFileName, type Project } from '../pipeline/project/project';
import { createAtomically } from '../pipeline/host/atomic-file';
import { copyKeepingHoles } from '../pipeline/host/sparse-copy';
import { buildFolderVolume, meansVolume } from './build-volume';
import { openProject, type ProjectFlags } from './project-flags';

export interface BuildFlags extends ProjectFlags {
  format?: string;
  output?: string;
}

const hooks = { onNotice: (message: string) => void process.stderr.write(`${message}\n`) };

/** Prints the path of what it has made, and nothing else, on standard output. */
export async function build(file: string | undefined, flags: BuildFlags): Promise<void> {
  const path = await make(file, flags);
  if (standardStreamAt(path) !== process.stdout) process.stdout.write(`${displayPath(path)}\n`);
}

async function make(file: string | undefined, flags: BuildFlags): Promise<string> {
  const config = join(file ?? '', configFileName);
  const namesFormat =
    /^(tar|cpio|ext2|fat)$/i.test(flags.format?.trim() ?? '') || /\.(tar|cpio)$/i.test(flags.output ?? '');
  if (file && isFile(config) && !namesFormat) return buildProject(openProject({ ...flags, config }), flags);
  if (meansVolume(file, flags)) return (await buildFolderVolume(file, flags)).path;
  if (file === undefined) return buildProject(openProject(flags), flags);
  const project = openProject(flags);
  await prepare(project, ['image'], hooks);
  return (await makeImage(project, { executable: file, output: flags.output, isTest: isTestBinary(file) })).path;
}

/** What is booted of a kernel, or a program, or a volume. */
async function buildProject(project: Project, { output, format }: BuildFlags): Promise<string> {
  if (!project.configFile) {
    throw new OsdevError(
      `missing required argument 'file'. Give a kernel or a folder, or run this beside an ${configFileName}.`,
    );
  }
  const target = mainTargetOf(project);
  if (!target) throw new OsdevError(`${project.name} is a library, which has no output. Build a project that uses it.`);
  if (project.kind === 'kernel' && (format || !project.config.boot.direct)) {
    await prepare(project, ['main', 'image'], hooks);
    return (await makeImage(project, { executable: executablePath(project), output })).path;
  }
  const made = outputOf(project, target);
  const copy = output !== undefined && resolve(output) !== made ? output : undefined;
  await checkOutputs(project, [{ what: `the ${project.kind}`, path: copy }]);
  await prepare(project, ['main'], hooks);
  if (copy) await createAtomically(copy, (temporary) => copyKeepingHoles(made, temporary));
  return copy ?? made;
}
