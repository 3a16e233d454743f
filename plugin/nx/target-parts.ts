import { buildNames } from '../../pipeline/build-folder';
import type { Project } from '../../pipeline/config/project';
import { recordPathOf } from '../../pipeline/output-record';
import { isWithin, portableRelative } from '../../pipeline/paths';
import type { Profiles } from './needs';

export function configurationsOf([, ...named]: Profiles, optionsOf: (project: Project) => object) {
  return Object.fromEntries(
    named.map((project) => [project.profile, { profile: project.profile, ...optionsOf(project) }]),
  );
}

/** The same for outputs that `osdev clean` removes: Nx must restore each one's record with it. */
export function recordedInBuild(...names: string[]): string[] {
  return inBuild(...names.flatMap((name) => [name, `${buildNames.records}/${name}.json`]));
}

/** The records of an output whose path depends on the profile. */
export function recordsOf(profiles: Profiles, pathOf: (project: Project) => string): string[] {
  const names = profiles
    .filter((project) => isWithin(project.buildFolder, pathOf(project)))
    .map((project) => portableRelative(project.buildFolder, recordPathOf(project, pathOf(project))));
  return inBuild(...new Set(names));
}

export function inBuild(...names: string[]): string[] {
  return names.map((name) => `{projectRoot}/build/${name}`);
}
