import type { Project } from '../../pipeline/config/project';
import type { Profiles } from './needs';

export function configurationsOf([, ...named]: Profiles, optionsOf: (project: Project) => object) {
  return Object.fromEntries(
    named.map((project) => [project.profile, { profile: project.profile, ...optionsOf(project) }]),
  );
}

export function inBuild(...names: string[]): string[] {
  return names.map((name) => `{projectRoot}/build/${name}`);
}
