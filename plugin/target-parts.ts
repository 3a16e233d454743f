import { buildNames } from '../pipeline/project/outputs/build-folder';
import type { Project } from '../pipeline/project/project';
import { recordPathOf } from '../pipeline/project/outputs/output-record';
import { ownFolderOf } from '../pipeline/project/outputs/own-copy';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { fileOptions, filesOfOption } from './command-line-inputs';
import type { Profiles } from './needs';
import { optionValues, readProjectJson, resolveTokens } from './project-json';
import { taskInputs, type Needs, type NxInputs, type Place } from './task-inputs';
import { writersFor } from './writers';

interface Reads extends Needs {
  /** The project's own targets that come before it. */
  after: string[];
  /** Which of their outputs it reads. */
  outputsRead: string;
  more: NxInputs;
}

/** A target's inputs, and the tasks that must write some of them first. */
export function reading(place: Place, target: string, { after, outputsRead, more, ...needs }: Reads) {
  const { workspaceRoot, projectRoot } = place;
  const declared = readProjectJson(projectRoot)?.targets?.[target];
  const ofOptions = fileOptions
    .flatMap((option) =>
      filesOfOption(option, optionValues(declared, option), (path) => resolveTokens(path, workspaceRoot, projectRoot)),
    )
    .map((base) => ({ base, ignoredToo: true, isCopied: true }));
  const files = [...needs.files, ...ofOptions];
  const writers = writersFor(place, target, files).filter((task) => task.projects || !after.includes(task.target));
  return {
    // The inputs are not those of another file's settings.
    ...(optionValues(declared, 'config').length > 0 && { cache: false }),
    dependsOn: [...after, ...writers],
    inputs: [
      ...taskInputs(place, { ...needs, files }),
      ...more,
      // With this, Nx also waits for those tasks before it hashes any other input.
      { dependentTasksOutputFiles: writers.length > 0 ? '**/*' : outputsRead },
    ],
  };
}

/** The options of a target under each profile, with the folder for its own copies. */
export function optionsOfTarget(profiles: Profiles, place: Place, target: string, optionsOf = (_: Project) => ({})) {
  const all = (project: Project) => ({
    ...optionsOf(project),
    ownFolder: portableRelative(place.workspaceRoot, ownFolderOf(project, target)),
  });
  return { options: all(profiles[0]), configurations: configurationsOf(profiles, all) };
}

/** What every target writes besides its documented outputs. */
export const commonOutputs = ['{options.ownFolder}', ...inBuild(`${buildNames.records}/${buildNames.ownCopies}.json`)];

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
