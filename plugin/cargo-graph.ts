import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { CreateDependenciesContext, ProjectConfiguration, RawProjectGraphDependency } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import {
  crateName,
  pathDependencies,
  readCrate,
  withPathDependencies,
  type Crate,
} from '../pipeline/project/cargo/manifest';
import { configFileIn } from '../pipeline/project/project';
import { isWithin, portableRelative } from '../pipeline/host/paths';

/** A workspace's table applies to all its members, and only those with an executable are kernels. */
export function hasExecutable({ content, folder }: Crate): boolean {
  return (
    'package' in content &&
    ('bin' in content || ['src/main.rs', 'src/bin'].some((path) => existsSync(join(folder, path))))
  );
}

/** The crates that a kernel reaches by path are projects too, so that the graph can have edges to them. */
export function libraryProjects(
  kernel: Crate,
  workspaceRoot: string,
): Record<string, Omit<ProjectConfiguration, 'root'>> {
  const libraries = withPathDependencies(kernel).filter(
    (crate) => isWithin(workspaceRoot, crate.folder) && !isOwnProject(crate),
  );
  return Object.fromEntries(
    libraries.map((crate) => [
      portableRelative(workspaceRoot, crate.folder),
      { name: crateName(crate), projectType: 'library' },
    ]),
  );
}

function isOwnProject(crate: Crate): boolean {
  const file = configFileIn(crate.folder);
  return file !== undefined && (file !== crate.path || hasExecutable(crate));
}

/** Each path dependency between two projects. */
export function cargoEdges({ projects, workspaceRoot }: CreateDependenciesContext): RawProjectGraphDependency[] {
  const names = new Map(Object.entries(projects).map(([name, { root }]) => [join(workspaceRoot, root), name]));
  return [...names].flatMap(([folder, source]) =>
    neighboursOf(folder).flatMap((other) => {
      const target = names.get(other.folder);
      return target ? [{ source, target, type: 'implicit' } as RawProjectGraphDependency] : [];
    }),
  );
}

function neighboursOf(folder: string): Crate[] {
  try {
    const crate = readCrate(folder);
    return crate ? pathDependencies(crate) : [];
  } catch (error) {
    // A mistake in one manifest must not stop every project. Building that one shows it.
    if (error instanceof OsdevError) return [];
    throw error;
  }
}
