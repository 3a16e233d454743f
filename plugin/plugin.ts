// Nx loads this for every project graph, so it imports only Nx's types: @nx/devkit takes half a second to load.
import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { CreateDependencies, CreateNodes, ProjectConfiguration } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { manifestName, readCrate } from '../pipeline/project/cargo/manifest';
import { configFileIn, configFileName, loadEveryProfile } from '../pipeline/project/project';
import { declaredName } from '../pipeline/project/workspace';
import { declaredKind } from '../pipeline/project/kind';
import { portableRelative } from '../pipeline/host/paths';
import { cargoEdges, hasExecutable, libraryProjects } from './cargo-graph';
import { refuseCycles } from './cycles';
import { fileEdges } from './file-edges';
import type { Profiles } from './needs';
import { beginRun, endRun } from './run-hooks';
import { inferTargets, targetsOfBrokenProject } from './targets';
import type { Place } from './task-inputs';
import { inferredWriters } from './writers';

export const name = 'osdev/plugin';

/** Each folder with an osdev.toml is a project, as is a crate with the settings of a tool that osdev replaces. */
export const createNodes: CreateNodes = [
  `**/{${configFileName},${manifestName}}`,
  (files, _options, { workspaceRoot }) => {
    const hashesIgnored = canHashIgnoredFiles(workspaceRoot);
    const loaded = new Map(
      files
        .filter((file) => definesProject(join(workspaceRoot, file)))
        .map((file) => [file, load(join(workspaceRoot, file))]),
    );
    const writers = [...loaded.values()].flatMap((profiles) =>
      profiles ? inferredWriters(profiles, workspaceRoot) : [],
    );
    const nodes = files.map((file) => {
      const path = join(workspaceRoot, file);
      const place = { workspaceRoot, projectRoot: dirname(path), hashesIgnored, writers };
      return [file, { projects: loaded.has(file) ? inferProjects(path, loaded.get(file), place) : {} }] as const;
    });
    const projects = new Map(nodes.flatMap(([, node]) => Object.entries(node.projects)));
    refuseCycles(writers, (folder) => projects.get(portableRelative(workspaceRoot, folder))?.targets, workspaceRoot);
    return nodes;
  },
];

export const createDependencies: CreateDependencies = (_options, context) => [
  ...cargoEdges(context),
  ...fileEdges(context),
];

export const preTasksExecution = beginRun;

export const postTasksExecution = endRun;

function definesProject(file: string): boolean {
  const folder = dirname(file);
  if (basename(file) === configFileName) return true;
  // Whether a manifest that cannot be read is a kernel's cannot be told.
  const crate = unlessMistaken(() => (configFileIn(folder) === file ? readCrate(folder) : undefined));
  return crate !== undefined && hasExecutable(crate);
}

function load(configFile: string): Profiles | undefined {
  return unlessMistaken(() => loadEveryProfile({ configFile }));
}

function inferProjects(
  configFile: string,
  profiles: Profiles | undefined,
  place: Place,
): Record<string, Omit<ProjectConfiguration, 'root'>> {
  const root = portableRelative(place.workspaceRoot, place.projectRoot);
  const infer = (sound: Profiles) => {
    const [{ name, kind, crate }] = sound;
    const projectType = kind === 'library' ? ('library' as const) : ('application' as const);
    return {
      ...(crate && libraryProjects(crate, place.workspaceRoot)),
      [root]: { name, projectType, targets: inferTargets(sound, place) },
    };
  };
  const inferred = profiles && unlessMistaken(() => infer(profiles));
  return (
    inferred ?? {
      [root]: { name: declaredName(configFile), targets: targetsOfBrokenProject(declaredKind(configFile)) },
    }
  );
}

/** Throwing would stop every project in the workspace. Running a target of this one shows the mistake. */
function unlessMistaken<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof OsdevError) return undefined;
    throw error;
  }
}

function canHashIgnoredFiles(workspaceRoot: string): boolean {
  const manifest = require.resolve('nx/package.json', { paths: [workspaceRoot, __dirname] });
  const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };
  const [major, minor] = version.split('.').map(Number);
  return major > 24 || (major === 24 && minor >= 1);
}
