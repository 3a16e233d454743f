// The task graph follows the paths: a task that reads what another task writes depends on that task.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TargetDependencyConfig } from '@nx/devkit';
import picomatch from 'picomatch';
import { defaultImagePath } from '../pipeline/image/make-image';
import type { Input } from '../pipeline/project/inputs/inputs';
import { ancestorsOf, isWithin, portableRelative } from '../pipeline/host/paths';
import { executablePath } from '../pipeline/build/executable';
import type { Profiles } from './needs';
import { optionValues, readProjectJson, resolveTokens } from './project-json';
import type { Place } from './task-inputs';

/** A target, and one file or folder that it writes. */
export interface Writer {
  projectRoot: string;
  /** What `dependsOn` knows its project by. */
  project: string;
  target: string;
  output: string;
  /** Whether to read a folder that holds the output is to want it. An image beside an executable is not wanted. */
  isMain: boolean;
}

/** What the inferred targets of a project write. */
export function writersOf(profiles: Profiles, workspaceRoot: string): Writer[] {
  const [{ root, name }] = profiles;
  const project = nameInGraph(root, workspaceRoot, name);
  return profiles.flatMap((profile) => {
    const { kernel, image } = profile.config;
    if (profile.kind === 'library') return [];
    if (profile.kind === 'program')
      return { projectRoot: root, project, target: 'build-program', output: executablePath(profile), isMain: true };
    const outputs: [string, string | undefined][] = [
      ['build-kernel', executablePath(profile)],
      ['build-kernel', kernel.kind === 'command' ? kernel.executable : undefined],
      ...kernel.outputs.map((output): [string, string] => ['build-kernel', output]),
      ['make-iso', defaultImagePath(profile, 'iso')],
      ['make-fat', defaultImagePath(profile, image.format === 'directory' ? 'directory' : 'fat')],
    ];
    return outputs.flatMap(([target, output]) =>
      output ? { projectRoot: root, project, target, output, isMain: target === 'build-kernel' } : [],
    );
  });
}

/** The `outputs` of the targets in a folder's project.json, as far as they are free of wildcards. */
function declaredWriters(folder: string, workspaceRoot: string): Writer[] {
  return Object.entries(readProjectJson(folder)?.targets ?? {}).flatMap(([target, declared]) => {
    const outputs = (Array.isArray(declared?.outputs) ? declared.outputs : []).flatMap((path) => {
      const option = /\{options\.(\w+)\}/.exec(path);
      return option ? optionValues(declared, option[1]).map((value) => path.replace(option[0], value)) : path;
    });
    return outputs
      .filter((path) => !path.startsWith('!'))
      .map((path) => resolveTokens(path, workspaceRoot, folder))
      .map((output) => ({
        projectRoot: folder,
        project: nameInGraph(folder, workspaceRoot),
        target,
        output,
        // A target that waits for others may wait for the reader.
        isMain: !declared.dependsOn?.length,
      }));
  });
}

/** Another file may rename the project, and then only its folder is sure. */
function nameInGraph(folder: string, workspaceRoot: string, ours?: string): string {
  const name = readProjectJson(folder)?.name ?? (existsSync(join(folder, 'package.json')) ? undefined : ours);
  return name && /^[\w@./-]+$/.test(name) ? name : `directory:${portableRelative(workspaceRoot, folder)}`;
}

/** The tasks that write what `reader`, a target of the project at `place`, reads. */
export function writersFor(place: Place, reader: string, inputs: Input[]): TargetDependencyConfig[] {
  const { workspaceRoot, projectRoot, writers = [] } = place;
  const folders = new Set(inputs.flatMap(({ base }) => ancestorsOf(base)));
  const declared = [...folders]
    .filter((folder) => isWithin(workspaceRoot, folder))
    .flatMap((folder) => declaredWriters(folder, workspaceRoot));
  // The project's own steps come in their own order, and only a boot may read any of them.
  const isLaterStep = ({ projectRoot: root, target }: Writer) =>
    root === projectRoot &&
    (target === reader || (/^(make-iso|make-fat|boot|test)$/.test(target) && /^(build|make)-/.test(reader)));
  const found = [...writers, ...declared].filter(
    (writer) => !isLaterStep(writer) && inputs.some((input) => reads(input, writer)),
  );
  const tasks = found.map(({ projectRoot: root, project, target }) =>
    root === projectRoot ? { target } : { projects: [project], target },
  );
  return [...new Map(tasks.map((task) => [JSON.stringify(task), task])).values()];
}

function reads({ base, pattern }: Input, { output, projectRoot, isMain }: Writer): boolean {
  const { base: fixed, isGlob } = picomatch.scan(output);
  if (isGlob && isWithin(fixed, base) && picomatch.isMatch(base, output, { dot: true })) return true;
  // A project whose output is its whole folder says nothing of its sources.
  if (!isGlob && isWithin(output, base)) return !isWithin(output, projectRoot);
  const place = isGlob ? fixed : output;
  if (!isWithin(base, place)) return false;
  const matches = !pattern || isGlob || picomatch.isMatch(portableRelative(base, place), pattern, { dot: true });
  const namesKind = /\.[\w{]/.test(pattern?.split('/').at(-1) ?? '');
  // A folder that holds a whole project is wanted for its sources.
  return matches && ((namesKind && !isGlob) || (isMain && !isWithin(base, projectRoot)));
}
