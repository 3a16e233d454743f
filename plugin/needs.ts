import { existsSync, statSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { configFileName, type Project } from '../pipeline/project/project';
import { bootloaderConfigFiles, declaredInputs, kernelInputs, type Input } from '../pipeline/project/inputs/inputs';
import { portableRelative } from '../pipeline/host/paths';
import { chooseEmulator, type Occasion } from '../pipeline/boot/choose-runner';
import { foreignBuildFolders } from '../pipeline/project/sources/build-descriptions';
import { testFolder } from '../pipeline/project/tests/find-tests';
import { filesOfTests, testFiles } from '../pipeline/project/inputs/test-inputs';
import { buildToolsOf, variablesRead } from '../pipeline/build/environment';
import type { Subject } from './fingerprint-command';
import { isIgnored } from './git-ignore';
import type { Needs, Place } from './task-inputs';

/** The project without a profile, and then under each. A target's inputs are those of all of them together. */
export type Profiles = [Project, ...Project[]];

/** What compiling the kernel's sources depends on. */
export function buildNeeds(profiles: Profiles, place: Place): Needs {
  return {
    files: [...configInputs(profiles[0]), ...profiles.flatMap(kernelInputs)],
    except: profiles.flatMap(notReadByBuild),
    outputs: profiles.flatMap((project) => outputsOf(project, place)),
    whole: profiles.flatMap(declaredInputs),
    subjects: profiles.flatMap((project) => buildTools(project, place)),
    variables: profiles.flatMap(variablesRead),
    isOpaque: profiles.some(({ config }) => config.kernel.kind === 'command'),
  };
}

export function emulatorOf(project: Project, place: Place, occasion?: Occasion): Subject[] {
  const binary = programName(project.config.runner.qemu.binary, project.root, place);
  const { emulator, architecture } = chooseEmulator(project, occasion);
  return emulator === 'qemu' ? [['qemu', architecture, binary]] : [];
}

export function configInputs({ root, crate }: Project): Input[] {
  const files = [join(root, configFileName), ...(crate ? [crate.path, crate.workspace.path] : [])];
  return files.map((base) => ({ base, ignoredToo: false }));
}

function outputsOf(project: Project, { workspaceRoot }: Place): Input[] {
  const { root, buildFolder } = project;
  const { kernel, image } = project.config;
  const ofToolchain =
    kernel.kind === 'cargo' ? join(root, 'target') : kernel.kind === 'command' ? kernel.executable : undefined;
  // Naming one changes the hash, and another checkout may not have it.
  const foreign = foreignBuildFolders(project).filter((folder) => !isIgnored(join(folder, '-'), workspaceRoot));
  return [buildFolder, ofToolchain, ...foreign, ...kernel.outputs, image.output].flatMap((base) =>
    base ? { base, ignoredToo: false } : [],
  );
}

function notReadByBuild(project: Project): Input[] {
  const { root, config } = project;
  const { kind, inputs } = config.kernel;
  const paths = kind === 'c' || kind === 'cargo' ? bootloaderConfigFiles(project) : [];
  const isCompiled = kind === 'c' || kind === 'library';
  // Rust source may include a document, and what the user lists for a command is read, whatever it is.
  const readsDocuments = kind === 'cargo' || (kind === 'command' && inputs.length > 0);
  return [
    ...paths.map((base) => ({ base, ignoredToo: false })),
    ...(readsDocuments ? [] : [{ base: root, pattern: '**/*.md', ignoredToo: false }]),
    ...(kind === 'command' ? [] : filesOfTests(project)),
    ...(isCompiled ? kernelInputs(project).flatMap(notSourceIn) : []),
  ];
}

/** A folder of sources or headers may be the root of a library, which has tests and outputs of its own. */
function notSourceIn({ base, pattern, ignoredToo }: Input): Input[] {
  if (pattern || !ignoredToo || !statSync(base, { throwIfNoEntry: false })?.isDirectory()) return [];
  const ofProject = existsSync(join(base, configFileName)) ? ['build/**/*', `${testFolder}/${testFiles}`] : [];
  return ['README.md', ...ofProject].map((pattern) => ({ base, pattern, ignoredToo }));
}

function buildTools(project: Project, place: Place): Subject[] {
  const { root } = project;
  const { kernel } = project.config;
  const nasm: Subject = ['program', 'nasm'];
  if (kernel.kind === 'c' || kernel.kind === 'library')
    return [['compiler', kernel.arch, programName(kernel.compiler, root, place)], nasm];
  if (kernel.kind === 'cargo') return [['rust', portableRelative(place.workspaceRoot, root)]];
  if (kernel.kind !== 'command') return [];
  return buildToolsOf(project).map((name) => ['program', programName(name, root, place) ?? name]);
}

const grubPlatforms: Subject[] = [
  ['grub', 'bios'],
  ['grub', 'uefi'],
];

export function installedBootloaders({ config: { bootloader, kernel }, root }: Project, place: Place): Subject[] {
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
