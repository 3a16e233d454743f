import { targetBeforeBoot } from './target-before-boot';
import type { TargetConfiguration } from '@nx/devkit';
import { buildNames } from '../pipeline/project/outputs/build-folder';
import type { ProjectKind } from '../pipeline/project/kind';
import type { Project } from '../pipeline/project/project';
import { defaultImagePath } from '../pipeline/image/make-image';
import { bootInputs, imageInputs, volumeInputs } from '../pipeline/project/inputs/inputs';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { chooseEmulator } from '../pipeline/boot/choose-runner';
import { runFlags } from '../pipeline/boot/run-flags';
import { executablePath, furtherOutputs } from '../pipeline/build/executable';
import { outputOf } from '../pipeline/graph/tasks';
import { volumePath } from '../pipeline/project/outputs/volume-path';
import { commandLineInputs } from './command-line-inputs';
import { buildNeeds, configInputs, emulatorOf, installedBootloaders, type Profiles } from './needs';
import { commonOutputs, configurationsOf, optionsOfTarget, reading, recordedInBuild, recordsOf } from './target-parts';
import { filesets, surroundingsOf, type Needs, type Place } from './task-inputs';
import { testTargets } from './test-targets';

export function inferTargets(profiles: Profiles, place: Place): Record<string, TargetConfiguration> {
  const [{ kind }] = profiles;
  if (kind === 'volume') return { 'make-volume': volumeTarget(profiles, place) };
  const build = buildNeeds(profiles, place);
  if (kind === 'library') return testTargets(profiles, place, build);
  if (kind === 'program') return { 'build-program': buildTarget('build-program', profiles, place, build) };
  return {
    'build-kernel': buildTarget('build-kernel', profiles, place, build),
    'make-iso': imageTarget('make-iso', profiles, place, build),
    'make-fat': imageTarget('make-fat', profiles, place, build),
    boot: bootTarget(profiles, place, build),
    start: attendedTarget(profiles, 'Boot the image with a keyboard and a screen.'),
    // The port is the one that QEMU's -s has made usual.
    debug: attendedTarget(profiles, 'Boot the image under GDB.', { gdb: 1234 }),
    ...testTargets(profiles, place, build),
  };
}

/** Running one shows the mistake. */
export function targetsOfBrokenProject(kind: ProjectKind): Record<string, TargetConfiguration> {
  const names = {
    kernel: ['build-kernel', 'make-iso', 'make-fat', 'boot', 'test'],
    program: ['build-program'],
    library: ['test'],
    volume: ['make-volume'],
  };
  return Object.fromEntries(names[kind].map((name) => [name, { executor: `osdev:${name}`, cache: false }]));
}

function buildTarget(
  name: 'build-kernel' | 'build-program',
  profiles: Profiles,
  place: Place,
  needs: Needs,
): TargetConfiguration {
  const further = [...new Set(profiles.flatMap(furtherOutputs))]
    .filter((base) => isWithin(place.workspaceRoot, base))
    .map((base) => filesets(place, { base, ignoredToo: true })[0]);
  return {
    executor: `osdev:${name}`,
    ...outputOptions(profiles, place, name, executablePath),
    ...reading(place, name, { ...needs, after: [], outputsRead: '**/*', more: commandLineInputs() }),
    // Not compile_commands.json: editors need this checkout's path in it.
    outputs: ['{options.output}', ...recordsOf(profiles, executablePath), ...further, ...commonOutputs],
    metadata: { description: 'Build the executable.' },
  };
}

/** Nx fills the holes of what it copies, so a larger volume costs more to keep than to make again. */
const largestCachedVolume = 64 * 2 ** 20;

function volumeTarget(profiles: Profiles, place: Place): TargetConfiguration {
  return {
    executor: 'osdev:make-volume',
    ...outputOptions(profiles, place, 'make-volume', volumePath),
    ...reading(place, 'make-volume', {
      files: [...configInputs(profiles[0]), ...profiles.flatMap(volumeInputs)],
      outputs: [{ base: profiles[0].buildFolder, ignoredToo: false }],
      after: [],
      outputsRead: '**/*',
      more: commandLineInputs(),
    }),
    ...(profiles.some(({ config }) => (config.volume.size ?? 0) > largestCachedVolume) && { cache: false }),
    outputs: ['{options.output}', ...recordsOf(profiles, volumePath), ...commonOutputs],
    metadata: { description: 'Make the archive or the file system.' },
  };
}

function imageTarget(
  name: 'make-iso' | 'make-fat',
  profiles: Profiles,
  place: Place,
  build: Needs,
): TargetConfiguration {
  const pathOf = (project: Project) => outputOf(project, name);
  return {
    executor: `osdev:${name}`,
    ...outputOptions(profiles, place, name, pathOf),
    ...reading(place, name, {
      files: [...configInputs(profiles[0]), ...profiles.flatMap(imageInputs)],
      subjects: profiles.flatMap((project) => installedBootloaders(project, place)),
      after: ['build-kernel'],
      outputsRead: '**/*.{elf,efi}',
      more: [...commandLineInputs('executable'), ...surroundingsOf(build, place)],
    }),
    outputs: ['{options.output}', ...recordsOf(profiles, pathOf), ...commonOutputs],
    metadata: { description: name === 'make-iso' ? 'Make a bootable ISO.' : 'Make a bootable FAT image or folder.' },
  };
}

/** It depends on the image's bytes and not on the sources, so an edit that changes no code leaves it cached. */
function bootTarget(profiles: Profiles, place: Place, build: Needs): TargetConfiguration {
  // With no stored image, what would have shaped one counts for the boot.
  const direct = profiles.filter(({ config }) => config.boot.direct);
  const imagesInside = profiles.every((project) =>
    isWithin(place.workspaceRoot, defaultImagePath(project, project.config.image.format)),
  );
  const emulators = profiles.flatMap((project) => emulatorOf(project, place));
  // What the user's own program reads is not known.
  const runsCommand = profiles.some((project) => chooseEmulator(project).emulator === 'command');
  return {
    executor: 'osdev:boot',
    // A boot that is replayed would write nothing to the disks, and no capture, and would serve no port.
    cache:
      imagesInside &&
      !runsCommand &&
      !profiles.some(({ config: { runner } }) => runner.network.pcap || runner.network.forward.length > 0) &&
      !profiles.some(({ config: { runner } }) => runner.keepDiskWrites),
    ...optionsOfTarget(profiles, place, 'boot'),
    ...reading(place, 'boot', {
      files: [
        ...configInputs(profiles[0]),
        ...profiles.flatMap((project) => bootInputs(project)),
        ...direct.flatMap(imageInputs),
      ],
      subjects: [...emulators, ...direct.flatMap((project) => installedBootloaders(project, place))],
      after: [...new Set(profiles.map(targetBeforeBoot))],
      outputsRead: '**/*',
      more: [...commandLineInputs('image', 'disk', 'qemuArgs', 'html'), ...surroundingsOf(build, place)],
    }),
    outputs: [
      ...recordedInBuild(buildNames.serialLog, buildNames.screen, buildNames.report, buildNames.page),
      ...runFlags.flatMap(({ name, writes }) => (writes ? `{options.${name}}` : [])),
      ...commonOutputs,
    ],
    metadata: { description: 'Boot the image, and judge the outcome.' },
  };
}

/** It has no `dependsOn`, and makes its image itself: see executors/boot/image-task.ts. */
function attendedTarget(profiles: Profiles, description: string, more = {}): TargetConfiguration {
  const configurations = configurationsOf(profiles, () => ({}));
  const options = { build: true, attended: true, ...more };
  return { executor: 'osdev:boot', cache: false, options, configurations, metadata: { description } };
}

/** A profile may rename the output, so it is an option. Nx can cache only what lies in the workspace. */
function outputOptions(profiles: Profiles, place: Place, target: string, pathOf: (project: Project) => string) {
  const { workspaceRoot } = place;
  const optionsOf = (project: Project) => ({ output: portableRelative(workspaceRoot, pathOf(project)) });
  return {
    cache: profiles.every((project) => isWithin(workspaceRoot, pathOf(project))),
    ...optionsOfTarget(profiles, place, target, optionsOf),
  };
}
