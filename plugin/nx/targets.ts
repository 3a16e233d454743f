import { isAbsolute, join, resolve } from 'node:path';
import type { TargetConfiguration } from '@nx/devkit';
import { buildNames } from '../../pipeline/build-folder';
import { configFileName, type Project } from '../../pipeline/config/project';
import { defaultImagePath } from '../../pipeline/images/make-image';
import { bootInputs, bootloaderConfigFiles, imageInputs, kernelInputs, type Input } from '../../pipeline/inputs';
import { isWithin, portableRelative } from '../../pipeline/paths';
import { chooseEmulator } from '../../pipeline/runners/choose-runner';
import { executablePath } from '../../pipeline/toolchains/executable';
import type { Subject } from './fingerprint-command';
import { taskInputs, type Place } from './task-inputs';

/** The project without a profile, and then under each. A target's inputs are those of all of them together. */
type Profiles = [Project, ...Project[]];

export function inferTargets(profiles: Profiles, place: Place): Record<string, TargetConfiguration> {
  const boot = bootTarget(profiles, place);
  return {
    'build-kernel': buildKernelTarget(profiles, place),
    'make-iso': imageTarget('make-iso', profiles, place),
    'make-fat': imageTarget('make-fat', profiles, place),
    boot,
    start: attendedTarget(boot, 'Boot the image with a keyboard and a screen.'),
    // The port is the one that QEMU's -s has made usual.
    debug: attendedTarget(boot, 'Boot the image under GDB.', { gdb: 1234 }),
  };
}

export const targetsOfBrokenProject: Record<string, TargetConfiguration> = Object.fromEntries(
  ['build-kernel', 'make-iso', 'make-fat', 'boot'].map((name) => [name, { executor: `osdev:${name}`, cache: false }]),
);

function buildKernelTarget(profiles: Profiles, place: Place): TargetConfiguration {
  const hasCompiler = profiles.some(({ config }) => config.kernel.kind === 'c');
  return {
    executor: 'osdev:build-kernel',
    ...outputOptions(profiles, place, executablePath),
    inputs: taskInputs(place, {
      files: [...configInputs(profiles[0]), ...profiles.flatMap(kernelInputs)],
      except: profiles.flatMap(notReadByBuild),
      subjects: profiles.flatMap((project) => buildTools(project, place)),
    }),
    outputs: [
      '{options.output}',
      ...inBuild(buildNames.gitignore, ...(hasCompiler ? [buildNames.compileCommands] : [])),
    ],
    metadata: { description: 'Build the executable.' },
  };
}

function imageTarget(name: 'make-iso' | 'make-fat', profiles: Profiles, place: Place): TargetConfiguration {
  const pathOf = (project: Project) => {
    const { format } = project.config.image;
    return defaultImagePath(project, name === 'make-iso' ? 'iso' : format === 'directory' ? format : 'fat');
  };
  return {
    executor: `osdev:${name}`,
    ...outputOptions(profiles, place, pathOf),
    dependsOn: ['build-kernel'],
    inputs: [
      ...taskInputs(place, {
        files: [...configInputs(profiles[0]), ...profiles.flatMap(imageInputs)],
        subjects: profiles.flatMap((project) => installedBootloaders(project, place)),
      }),
      // Not compile_commands.json, which holds this checkout's path.
      { dependentTasksOutputFiles: '**/*.{elf,efi}' },
    ],
    outputs: ['{options.output}'],
    metadata: { description: name === 'make-iso' ? 'Make a bootable ISO.' : 'Make a bootable FAT image or folder.' },
  };
}

/** It depends on the image's bytes and not on the sources, so an edit that changes no code leaves it cached. */
function bootTarget(profiles: Profiles, place: Place): TargetConfiguration {
  const makers = profiles.map(({ config }) => (config.image.format === 'iso' ? 'make-iso' : 'make-fat'));
  const imagesInside = profiles.every((project) =>
    isWithin(place.workspaceRoot, defaultImagePath(project, project.config.image.format)),
  );
  const emulators = profiles
    .filter((project) => chooseEmulator(project).emulator === 'qemu')
    .map(({ config, root }): Subject => ['qemu', programName(config.runner.qemu.binary, root, place)]);
  // What the user's own program reads is not known.
  const runsCommand = profiles.some((project) => chooseEmulator(project).emulator === 'command');
  return {
    executor: 'osdev:boot',
    // A boot that is replayed would write nothing to the disks, and no capture.
    cache:
      imagesInside &&
      !runsCommand &&
      !profiles.some(({ config }) => config.runner.network.pcap) &&
      !profiles.some(({ config: { runner } }) => runner.keepDiskWrites && runner.disks.length > 0),
    configurations: configurationsOf(profiles, () => ({})),
    dependsOn: [...new Set(makers)],
    inputs: [
      ...taskInputs(place, {
        files: [...configInputs(profiles[0]), ...profiles.flatMap(bootInputs)],
        subjects: emulators,
      }),
      { dependentTasksOutputFiles: '**/*' },
    ],
    outputs: [
      ...inBuild(buildNames.serialLog, buildNames.screen, buildNames.report),
      '{options.report}',
      '{options.screenshot}',
      '{options.traceFile}',
      '{options.cpuProfile}',
    ],
    metadata: { description: 'Boot the image, and judge the outcome.' },
  };
}

/** It has no `dependsOn`, and makes its image itself: see executors/boot/image-task.ts. */
function attendedTarget(boot: TargetConfiguration, description: string, more = {}): TargetConfiguration {
  const { executor, configurations } = boot;
  const options = { build: true, attended: true, ...more };
  return { executor, cache: false, options, configurations, metadata: { description } };
}

/** A profile may rename the output, so it is an option. Nx can cache only what lies in the workspace. */
function outputOptions(profiles: Profiles, { workspaceRoot }: Place, pathOf: (project: Project) => string) {
  const optionsOf = (project: Project) => ({ output: portableRelative(workspaceRoot, pathOf(project)) });
  return {
    cache: profiles.every((project) => isWithin(workspaceRoot, pathOf(project))),
    options: optionsOf(profiles[0]),
    configurations: configurationsOf(profiles, optionsOf),
  };
}

function configurationsOf([, ...named]: Profiles, optionsOf: (project: Project) => object) {
  return Object.fromEntries(
    named.map((project) => [project.profile, { profile: project.profile, ...optionsOf(project) }]),
  );
}

function inBuild(...names: string[]): string[] {
  return names.map((name) => `{projectRoot}/build/${name}`);
}

function configInputs({ root, crate }: Project): Input[] {
  const files = [join(root, configFileName), ...(crate ? [crate.path, crate.workspace.path] : [])];
  return files.map((base) => ({ base, ignoredToo: false }));
}

/** What the user lists in kernel.inputs is read, whatever it is. */
function notReadByBuild(project: Project): Input[] {
  const { root, buildFolder, config } = project;
  const { kind, executable, inputs } = config.kernel;
  const outputs = [buildFolder, kind === 'command' ? executable : undefined, config.image.output];
  const paths = [...outputs, ...(kind === 'c' || kind === 'cargo' ? bootloaderConfigFiles(project) : [])];
  if (kind === 'cargo') paths.push(join(root, 'target'));
  // Rust source may include a document.
  const documents =
    inputs.length > 0 || kind === 'cargo' ? [] : [{ base: root, pattern: '**/*.md', ignoredToo: false }];
  return [...paths.filter((path) => path !== undefined).map((base) => ({ base, ignoredToo: false })), ...documents];
}

/** Which of these a user's build calls is not known, so all count. */
const usualBuildTools = ['cc', 'gcc', 'g++', 'clang', 'x86_64-elf-gcc', 'i686-elf-gcc', 'as', 'ld', 'ld.lld', 'nasm'];

function buildTools({ config: { kernel }, root }: Project, place: Place): Subject[] {
  const nasm: Subject = ['program', 'nasm'];
  if (kernel.kind === 'c') return [['compiler', programName(kernel.compiler, root, place)], nasm];
  if (kernel.kind === 'cargo') return [['rust', portableRelative(place.workspaceRoot, root)]];
  if (kernel.kind !== 'command') return [];
  const programs = [programName(kernel.command[0], root, place) ?? [], usualBuildTools].flat();
  return programs.map((name) => ['program', name]);
}

const grubPlatforms: Subject[] = [
  ['grub', 'bios'],
  ['grub', 'uefi'],
];

function installedBootloaders({ config: { bootloader, kernel }, root }: Project, place: Place): Subject[] {
  if (bootloader.kind === 'bootloader-crate' || (!bootloader.kind && kernel.kind === 'cargo')) {
    return [['rust', portableRelative(place.workspaceRoot, root)], ...(bootloader.kind ? [] : grubPlatforms)];
  }
  if (bootloader.limine.system) return [['system-limine']];
  // With no kind set, a Multiboot kernel gets GRUB.
  return (bootloader.kind ?? 'grub') === 'grub' ? grubPlatforms : [];
}

/** The fingerprint runs in the workspace's root, and a program's path is relative to its project. */
function programName(name: string | undefined, root: string, { workspaceRoot }: Place): string | undefined {
  if (!name || isAbsolute(name) || !/[/\\]/.test(name)) return name;
  return `./${portableRelative(workspaceRoot, resolve(root, name))}`;
}
