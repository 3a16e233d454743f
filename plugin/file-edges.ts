import { join } from 'node:path';
import type { CreateDependenciesContext, RawProjectGraphDependency } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { configFileIn, loadEveryProfile } from '../pipeline/project/project';
import {
  bootInputs,
  declaredInputs,
  embeddedInputs,
  imageInputs,
  kernelInputs,
  volumeInputs,
} from '../pipeline/project/inputs/inputs';
import { embeddedByTests } from '../pipeline/project/inputs/test-inputs';
import { ancestorsOf } from '../pipeline/host/paths';

/** An edge for each path in a project's settings that leads into another project. */
export function fileEdges({ projects, workspaceRoot }: CreateDependenciesContext): RawProjectGraphDependency[] {
  const names = new Map(Object.entries(projects).map(([name, { root }]) => [join(workspaceRoot, root), name]));
  const ownerOf = (path: string) => names.get(ancestorsOf(path).find((folder) => names.has(folder)) ?? '');
  return [...names].flatMap(([folder, source]) =>
    [...new Set([...pathsNamedIn(folder)].map(ownerOf))].flatMap((target) =>
      target && target !== source ? ({ source, target, type: 'implicit' } as RawProjectGraphDependency) : [],
    ),
  );
}

function pathsNamedIn(folder: string): Set<string> {
  try {
    const configFile = configFileIn(folder);
    const inputs = (configFile ? loadEveryProfile({ configFile }) : []).flatMap((project) => [
      // Those of a crate have edges of their own.
      ...(project.config.kernel.kind === 'cargo'
        ? [declaredInputs, embeddedInputs].flatMap((of) => of(project))
        : kernelInputs(project)),
      ...project.libraries.map(({ root }) => ({ base: root })),
      ...volumeInputs(project),
      ...imageInputs(project),
      ...bootInputs(project),
      ...bootInputs(project, 'test'),
      ...embeddedByTests(project),
    ]);
    return new Set(inputs.map(({ base }) => base));
  } catch (error) {
    // A mistake in one project must not stop every other. Building that one shows it.
    if (error instanceof OsdevError) return new Set();
    throw error;
  }
}
