import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import glob from 'fast-glob';
import { bootConfigFolders } from '../sources/boot-config';
import { cargoConfigFiles, cargoTarget, isJsonTarget } from '../cargo/cargo-config';
import { withPathDependencies } from '../cargo/manifest';
import { filesOfDisk } from './disk-files';
import type { Project } from '../project';
import { isWithin } from '../../host/paths';
import { pathsInFlags } from '../sources/flag-files';
import { lentSources, ownIncludeFolders, sourcePatterns } from '../sources/c-sources';
import { scriptsOfCommand } from '../sources/command-scripts';
import { outputsInSources, outputsInWords } from '../sources/named-outputs';
import { configFileName, workspaceRootOf } from '../workspace';

/** Files that a step may read: the file or folder `base`, or what matches `pattern` under it. */
export interface Input {
  base: string;
  pattern?: string;
  /** Whether files that version control ignores count too. Where they do not, they are a build's own litter. */
  ignoredToo: boolean;
  /** A folder there is copied as it is: with its empty folders, and with what its links lead to. */
  isCopied?: boolean;
  /** It goes into a volume, which keeps its links as they are written, and whether a file is executable. */
  isPacked?: boolean;
  /** The user has named it for a build, which cannot do without it. */
  isNamed?: boolean;
}

/** Those that are a mistake if they do not exist. */
export function requiredInputs(inputs: Input[]): Input[] {
  return inputs.filter(({ isCopied, isNamed }) => isCopied || isNamed);
}

/** What building the kernel or the program may read, known from the settings alone. */
export function kernelInputs(project: Project): Input[] {
  const { root, config } = project;
  const { kind, executable, linkerScript } = config.kernel;
  const declared = [...declaredInputs(project), ...embeddedInputs(project)];
  const lent = project.libraries.flatMap(libraryInputs);
  const wholeProject = { base: root, ignoredToo: false };
  if (kind === 'prebuilt') return named(pathInputs(project, [executable]));
  if (kind === 'cargo')
    return [wholeProject, ...cargoInputs(project), ...pathInputs(project, [linkerScript]), ...declared, ...lent];
  if (kind === 'command')
    return [...(declared.length > 0 ? declared : [wholeProject]), ...scriptInputs(project), ...lent];

  const headers = ownIncludeFolders(project, project.kind === 'library');
  return [
    wholeProject,
    { base: root, pattern: '*.{c,cpp,S,asm,h,hpp,inc,ld}', ignoredToo: true },
    ...pathInputs(project, [...sourceFolders(project), ...headers, ...pathsInFlags(project), linkerScript]),
    ...declared,
    ...lent,
  ];
}

/** A source includes its neighbours, so its whole folder counts. */
function sourceFolders(project: Project): string[] {
  return patternInputs(project.root, sourcePatterns(project)).map(({ base, pattern }) =>
    pattern ? base : resolve(base, '..'),
  );
}

/** What a project reads of a library that it uses. */
function libraryInputs(library: Project): Input[] {
  const lendsSources = library.kind === 'library' || lentSources(library).length > 0;
  const paths = [
    join(library.root, configFileName),
    ...ownIncludeFolders(library, true),
    ...(lendsSources ? [...sourceFolders(library), library.config.kernel.linkerScript ?? []].flat() : []),
  ];
  return [
    ...paths.map((base) => ({ base, ignoredToo: true })),
    ...(lendsSources ? [...declaredInputs(library), ...embeddedInputs(library)] : []),
  ];
}

export function declaredInputs({ root, config }: Project): Input[] {
  return named(patternInputs(root, config.kernel.inputs));
}

/** Other projects' outputs that the sources or the flags name. */
export function embeddedInputs(project: Project): Input[] {
  const isCompiled = ['c', 'cargo', 'library'].includes(project.config.kernel.kind);
  return isCompiled ? named(pathInputs(project, outputsInSources(project))) : [];
}

function named(inputs: Input[]): Input[] {
  return inputs.map((input) => (input.pattern ? input : { ...input, isNamed: true }));
}

/** A makefile also names what only its other targets read, and the system's files. */
function scriptInputs(project: Project): Input[] {
  const { root } = project;
  const forImage = [...imageInputs(project), ...bootInputs(project)].map(({ base }) => base);
  const top = workspaceRootOf(root) ?? root;
  const isRead = (file: string) => isWithin(top, file) && !/\.(md|log)$/.test(file);
  const { texts, files, folders } = scriptsOfCommand(project);
  const paths = [...files.filter(isRead), ...outputsInWords(project, texts)].filter((file) => !forImage.includes(file));
  return [...pathInputs(project, paths), ...folders.map((base) => ({ base, ignoredToo: false }))];
}

/** The crates on disk, and what steers cargo. Its configuration above the workspace counts as part of the toolchain. */
function cargoInputs(project: Project): Input[] {
  const { crate, root } = project;
  if (!crate) return [];
  const { workspace } = crate;
  const target = cargoTarget(project);
  const toolchainFiles = [root, workspace.folder].flatMap((folder) => [
    join(folder, 'rust-toolchain'),
    join(folder, 'rust-toolchain.toml'),
  ]);
  return [
    ...withPathDependencies(crate).flatMap((one) =>
      [one.folder, one.workspace.path].map((base) => ({ base, ignoredToo: false })),
    ),
    // rustc runs in the workspace's root, so that is where a linker script is looked for.
    { base: workspace.folder, pattern: '*.{ld,lds,x}', ignoredToo: false },
    ...pathInputs(project, [
      join(workspace.folder, 'Cargo.lock'),
      ...cargoConfigFiles(root).filter((file) => isWithin(workspace.folder, file)),
      ...toolchainFiles,
      isJsonTarget(target) ? target : undefined,
    ]),
  ];
}

/** The files that hold, or by default would hold, a bootloader's configuration. */
export function bootloaderConfigFiles(project: Project): string[] {
  const { configFile } = project.config.bootloader;
  if (configFile) return [configFile];
  const names = ['limine.conf', 'limine.cfg', 'grub.cfg', ...(project.config.kernel.kind === 'c' ? [] : ['boot.json'])];
  return bootConfigFolders(project).flatMap((folder) => {
    const inAnyCase = readdirSync(folder).filter((name) => names.includes(name.toLowerCase()));
    return [...new Set([...names, ...inAnyCase])].map((name) => join(folder, name));
  });
}

/** What making an image reads, besides the executable and the installed bootloader. */
export function imageInputs(project: Project): Input[] {
  const { crate } = project;
  const { bootloader, boot, image, extraFiles } = project.config;
  return copiedInputs(project, [
    ...bootloaderConfigFiles(project),
    ...bootloader.extraFiles,
    ...Object.values(extraFiles),
    ...image.partitions,
    bootloader.limine.path,
    boot.initrd,
    // They decide the release and the features of the `bootloader` crate 0.9.
    ...(crate && bootloader.kind === 'bootloader-crate'
      ? [...withPathDependencies(crate).map(({ path }) => path), join(crate.workspace.folder, 'Cargo.lock')]
      : []),
  ]);
}

/** What making a volume reads. */
export function volumeInputs(project: Project): Input[] {
  return copiedInputs(project, Object.values(project.config.volume.files)).map((input) => ({
    ...input,
    isPacked: true,
  }));
}

/** What a boot reads, besides the image: firmware, disks, the TFTP folder, and the files that QEMU's arguments seem to name. */
export function bootInputs(project: Project, occasion: 'run' | 'test' = 'run'): Input[] {
  const { runner, boot } = project.config;
  const qemuArgs = [...runner.qemu.extraArgs, ...project.config[occasion].extraArgs];
  const files = qemuArgs.flatMap((argument, index, all) => {
    // For Multiboot it is a list of modules, each with its arguments.
    if (/^--?initrd$/.test(all[index - 1]) && !existsSync(resolve(project.root, argument)))
      return argument.split(',').map((module) => module.split(' ')[0]);
    if (/^--?(hd[a-d]|fd[ab]|cdrom|bios|pflash|kernel|initrd|readconfig|option-rom|L)$/.test(all[index - 1]))
      return [argument];
    return /^--?(drive|blockdev|fw_cfg|acpitable|smbios|device|netdev|nic)$/.test(all[index - 1])
      ? [...argument.matchAll(/\b(?:(?:rom)?file(?:name)?|tftp)=(?:fat:(?:rw:)?)?((?:[^,]|,,)+)/g)].map(([, path]) =>
          path.replaceAll(',,', ','),
        )
      : [];
  });
  const { code, vars } = runner.qemu.ovmf;
  const copied = copiedInputs(project, [
    code,
    vars,
    boot.initrd,
    ...runner.disks.flatMap(filesOfDisk),
    runner.network.tftp,
    ...files.map((path) => resolve(project.root, path)),
  ]);
  return [...copied, ...pathInputs(project, outputsInWords(project, [...qemuArgs, ...runner.command]))];
}

/** A folder that holds the project holds its build/ too, so there the ignored files stay out. */
function pathInputs({ root }: Project, paths: (string | undefined)[]): Input[] {
  return paths.filter((path) => path !== undefined).map((base) => ({ base, ignoredToo: !isWithin(base, root) }));
}

function copiedInputs(project: Project, paths: (string | undefined)[]): Input[] {
  return pathInputs(project, paths).map((input) => ({ ...input, isCopied: true }));
}

function patternInputs(root: string, patterns: string[]): Input[] {
  const wanted = patterns.filter((pattern) => pattern && !pattern.startsWith('!'));
  return wanted.map((text) => {
    const parts = text.split('/');
    const firstWild = parts.findIndex((part) => part && (glob.isDynamicPattern(part) || part.includes('{')));
    if (firstWild < 0) return { base: resolve(root, text), ignoredToo: !isWithin(resolve(root, text), root) };
    const base = resolve(root, parts.slice(0, firstWild).join('/'));
    // `src/**` takes in a build's litter, but `*.bin` says what is wanted.
    const namesKind = /\.[\w{]/.test(parts[parts.length - 1]) && !(isWithin(base, root) && text.includes('**'));
    return { base, pattern: parts.slice(firstWild).join('/'), ignoredToo: namesKind };
  });
}
