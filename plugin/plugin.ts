// Nx loads this for every project graph, so it imports only Nx's types: @nx/devkit takes half a second to load.
import { readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import type { CreateNodes, ProjectConfiguration } from '@nx/devkit';
import { OsdevError } from '../formats/osdev-error';
import { configFileName, declaredName, loadEveryProfile } from '../pipeline/config/project';
import { inferTargets, targetsOfBrokenProject } from './nx/targets';

export const name = 'osdev/plugin';

/** Each folder with an osdev.toml is a project. */
export const createNodes: CreateNodes = [
  `**/${configFileName}`,
  (files, _options, { workspaceRoot }) => {
    const hashesIgnored = canHashIgnoredFiles(workspaceRoot);
    return files.map((file) => {
      const project = inferProject(join(workspaceRoot, file), workspaceRoot, hashesIgnored);
      return [file, { projects: { [posix.dirname(file)]: project } }];
    });
  },
];

function inferProject(
  configFile: string,
  workspaceRoot: string,
  hashesIgnored: boolean,
): Omit<ProjectConfiguration, 'root'> {
  try {
    const profiles = loadEveryProfile({ configFile });
    const [{ name, config }] = profiles;
    if (config.kernel.kind === 'library') return { name, projectType: 'library' };
    const place = { workspaceRoot, projectRoot: dirname(configFile), hashesIgnored };
    return { name, projectType: 'application', targets: inferTargets(profiles, place) };
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    // Throwing would stop every project in the workspace. Running a target of this one shows the mistake.
    return { name: declaredName(configFile), targets: targetsOfBrokenProject };
  }
}

function canHashIgnoredFiles(workspaceRoot: string): boolean {
  const manifest = require.resolve('nx/package.json', { paths: [workspaceRoot, __dirname] });
  const { version } = JSON.parse(readFileSync(manifest, 'utf8')) as { version: string };
  const [major, minor] = version.split('.').map(Number);
  return major > 24 || (major === 24 && minor >= 1);
}
