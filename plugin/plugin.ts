// Nx loads this for every project graph, so it imports only Nx's types: @nx/devkit takes half a second to load.
import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { CreateDependencies, CreateNodes, ProjectConfiguration } from '@nx/devkit';
import { OsdevError } from '../formats/osdev-error';
import { manifestName, readCrate } from '../pipeline/cargo/manifest';
import { configFileIn, configFileName, declaredName, loadEveryProfile } from '../pipeline/config/project';
import { portableRelative } from '../pipeline/paths';
import { cargoEdges, hasExecutable, libraryProjects } from './nx/cargo-graph';
import { fileEdges } from './nx/file-edges';
import { inferTargets, targetsOfBrokenProject } from './nx/targets';

export const name = 'osdev/plugin';

/** Each folder with an osdev.toml is a project, as is a crate with the settings of a tool that osdev replaces. */
export const createNodes: CreateNodes = [
  `**/{${configFileName},${manifestName}}`,
  (files, _options, { workspaceRoot }) => {
    const hashesIgnored = canHashIgnoredFiles(workspaceRoot);
    return files.map((file) => {
      const path = join(workspaceRoot, file);
      return [file, { projects: definesProject(path) ? inferProjects(path, workspaceRoot, hashesIgnored) : {} }];
    });
  },
];

export const createDependencies: CreateDependencies = (_options, context) => [
  ...cargoEdges(context),
  ...fileEdges(context),
];

function definesProject(file: string): boolean {
  const folder = dirname(file);
  if (basename(file) === configFileName) return true;
  try {
    const crate = readCrate(folder);
    return configFileIn(folder) === file && crate !== undefined && hasExecutable(crate);
  } catch (error) {
    // Whether a manifest that cannot be read is a kernel's cannot be told.
    if (error instanceof OsdevError) return false;
    throw error;
  }
}

function inferProjects(
  configFile: string,
  workspaceRoot: string,
  hashesIgnored: boolean,
): Record<string, Omit<ProjectConfiguration, 'root'>> {
  const root = portableRelative(workspaceRoot, dirname(configFile));
  try {
    const profiles = loadEveryProfile({ configFile });
    const [{ name, config, crate }] = profiles;
    const projectType = config.kernel.kind === 'library' ? 'library' : 'application';
    const place = { workspaceRoot, projectRoot: dirname(configFile), hashesIgnored };
    return {
      ...(crate && libraryProjects(crate, workspaceRoot)),
      [root]: { name, projectType, targets: inferTargets(profiles, place) },
    };
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    // Throwing would stop every project in the workspace. Running a target of this one shows the mistake.
    return { [root]: { name: declaredName(configFile), targets: targetsOfBrokenProject } };
  }
}

function canHashIgnoredFiles(workspaceRoot: string): boolean {
  const manifest = require.resolve('nx/package.json', { paths: [workspaceRoot, __dirname] });
  const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };
  const [major, minor] = version.split('.').map(Number);
  return major > 24 || (major === 24 && minor >= 1);
}
