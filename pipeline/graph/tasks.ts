// The task graph follows the paths: a task that reads what another task writes depends on that task.
import picomatch from 'picomatch';
import { executablePath } from '../build/executable';
import { isWithin, portableRelative } from '../host/paths';
import { defaultImagePath } from '../image/make-image';
import { imageInputs, kernelInputs, volumeInputs, type Input } from '../project/inputs/inputs';
import { isTakenByUser } from '../project/outputs/output-record';
import { volumePath } from '../project/outputs/volume-path';
import type { Project } from '../project/project';

/** The targets whose outputs other tasks read. */
export type Target = 'build-kernel' | 'build-program' | 'make-volume' | 'make-iso' | 'make-fat';

/** A target, and one file or folder that it writes. */
export interface Writer<Name extends string = string> {
  projectRoot: string;
  target: Name;
  output: string;
  /** Whether to read a folder that holds the output is to want it. An image beside an executable is not wanted. */
  isMain: boolean;
}

/** The target that makes what a project is for. */
export function mainTargetOf({ kind }: Project): Target | undefined {
  return ({ kernel: 'build-kernel', program: 'build-program', volume: 'make-volume', library: undefined } as const)[
    kind
  ];
}

export function imageFormatOf({ config }: Project, target: 'make-iso' | 'make-fat') {
  return target === 'make-iso' ? 'iso' : config.image.format === 'directory' ? 'directory' : 'fat';
}

/** The documented output of a target. */
export function outputOf(project: Project, target: Target): string {
  if (target === 'make-iso' || target === 'make-fat') return defaultImagePath(project, imageFormatOf(project, target));
  return target === 'make-volume' ? volumePath(project) : executablePath(project);
}

export function inputsOf(project: Project, target: Target): Input[] {
  if (target === 'make-iso' || target === 'make-fat') return imageInputs(project);
  return target === 'make-volume' ? volumeInputs(project) : kernelInputs(project);
}

/** All that a project's targets write. */
export function writersOf(project: Project): Writer<Target>[] {
  const main = mainTargetOf(project);
  if (!main) return [];
  const { kind, executable, outputs } = project.config.kernel;
  const writer = (target: Target, output = outputOf(project, target)) => ({
    projectRoot: project.root,
    target,
    output,
    isMain: target === main,
  });
  const further = [...(kind === 'command' && executable ? [executable] : []), ...outputs];
  const images = project.kind === 'kernel' ? [writer('make-iso'), writer('make-fat')] : [];
  return [
    writer(main),
    ...further.map((output) => writer(main, output)),
    // A user's own disk may have an image's name, and to read it is not to ask for that image.
    ...images.filter(({ output }) => !isTakenByUser(project, output)),
  ];
}

/** Those of `writers` that `reader`, a target of the project in `root`, must wait for. */
export function awaited<W extends Writer>(writers: W[], root: string, reader: string, inputs: Input[]): W[] {
  // The project's own steps come in their own order, and only a boot may read any of them.
  const isLaterStep = ({ projectRoot, target }: Writer) =>
    projectRoot === root &&
    (target === reader || (/^(make-iso|make-fat|boot|test)$/.test(target) && /^(build|make)-/.test(reader)));
  return writers.filter((writer) => !isLaterStep(writer) && isRead(inputs, writer));
}

function isRead(inputs: Input[], { output, projectRoot, isMain }: Writer): boolean {
  const { base: fixed, isGlob } = picomatch.scan(output);
  const place = isGlob ? fixed : output;
  return inputs.some(({ base, pattern }) => {
    // A hundred programs make ten thousand pairs, and this tells most of them apart.
    if (!isGlob && !startsAlike(base, output)) return false;
    if (isGlob && isWithin(fixed, base) && picomatch.isMatch(base, output, { dot: true })) return true;
    // A project whose output is its whole folder says nothing of its sources.
    if (!isGlob && isWithin(output, base)) return !isWithin(output, projectRoot);
    if (!isWithin(base, place)) return false;
    const matches = !pattern || isGlob || picomatch.isMatch(portableRelative(base, place), pattern, { dot: true });
    const namesKind = /\.[\w{]/.test(pattern?.split('/').at(-1) ?? '');
    // A folder that holds a whole project is wanted for its sources.
    return matches && ((namesKind && !isGlob) || (isMain && !isWithin(base, projectRoot)));
  });
}

function startsAlike(one: string, other: string): boolean {
  return process.platform === 'win32' || one.startsWith(other) || other.startsWith(one);
}
