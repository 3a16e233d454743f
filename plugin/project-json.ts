import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import type { ProjectConfiguration, TargetConfiguration } from '@nx/devkit';
import { isTable } from '../pipeline/project/settings/layer';

/** What the user's project.json in a folder says. Nx itself reports a mistake in it. */
export function readProjectJson(folder: string): Partial<ProjectConfiguration> | undefined {
  const file = join(folder, 'project.json');
  if (!existsSync(file)) return undefined;
  const text = readFileSync(file, 'utf8').replace(/^\uFEFF/, '');
  try {
    return JSON.parse(text) as ProjectConfiguration;
  } catch {
    return withComments(text);
  }
}

/** Nx's parser is slow to load, so only a file that needs it gets it. */
function withComments(text: string): Partial<ProjectConfiguration> {
  try {
    return (createRequire(__filename)('@nx/devkit') as typeof import('@nx/devkit')).parseJson(text);
  } catch {
    return {};
  }
}

/** A target's options, and those of each of its configurations. */
export function optionTables(target: TargetConfiguration | undefined): Record<string, unknown>[] {
  return [target?.options, ...Object.values(target?.configurations ?? {})].filter(isTable);
}

/** The values that an option has in a target, under any configuration. */
export function optionValues(target: TargetConfiguration | undefined, option: string): string[] {
  return optionTables(target)
    .flatMap((options) => options[option])
    .filter((value) => typeof value === 'string');
}

/** The absolute form of a path in an option or among the outputs. */
export function resolveTokens(path: string, workspaceRoot: string, projectRoot: string): string {
  const isInProject = path.includes('{projectRoot}');
  const rest = path.replace(/^(\{workspaceRoot\}\/)?(\{projectRoot\}\/?)?/, '');
  return resolve(isInProject ? projectRoot : workspaceRoot, rest);
}
