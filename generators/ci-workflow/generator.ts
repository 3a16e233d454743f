import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { generateFiles, readNxJson, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { cargoTarget } from '../../pipeline/project/cargo/cargo-config';
import { loadProject, type Project } from '../../pipeline/project/project';
import { configFilesUnder } from '../../pipeline/project/workspace';
import { tasksBefore } from '../../pipeline/graph/prepare';
import { packageFile } from '../../pipeline/host/package-files';
import { ancestorsOf, isWithin, portableRelative } from '../../pipeline/host/paths';
import { systems } from '../../pipeline/run/qemu/systems';
import { chooseEmulator } from '../../pipeline/boot/choose-runner';
import { findTests } from '../../pipeline/project/tests/find-tests';
import { variantsOf } from '../../pipeline/testing/matrix';
import { findSources } from '../../pipeline/project/sources/c-sources';
import { addPlugin } from '../init/add-plugin';
import { compilerSource } from './compilers';

export interface CiWorkflowOptions {
  name?: string;
  shards?: number;
}

const folder = '.github/workflows';

/** By their lock files. */
const packageManagers = {
  'package-lock.json': { install: 'npm ci', exec: 'npx', cache: 'npm' },
  'pnpm-lock.yaml': {
    setUp: 'npm install --global pnpm',
    install: 'pnpm install --frozen-lockfile',
    exec: 'pnpm exec',
    cache: 'pnpm',
  },
  'yarn.lock': { setUp: 'corepack enable', install: 'yarn install --frozen-lockfile', exec: 'yarn' },
  'bun.lock': { setUp: 'npm install --global bun', install: 'bun install --frozen-lockfile', exec: 'bunx' },
};
const withoutLockFile = { install: 'npm install', exec: 'npx' };

/** The workflow installs what the workspace's tests need today, and the runner lacks. */
export default function ciWorkflowGenerator(
  tree: Tree,
  { name = 'kernel-tests', shards = 2 }: CiWorkflowOptions = {},
): void {
  const path = `${folder}/${name}.yml`;
  if (tree.exists(path)) throw new OsdevError(`${path} already exists. Remove it, or give --name another.`);
  const projects = configFilesUnder(tree.root)
    .map((configFile) => loadProject({ configFile }))
    .filter((project) => findTests(project).length > 0)
    .flatMap((tested) => [tested, ...tasksBefore(tested, ['build', 'image', 'test']).map(({ project }) => project)])
    .filter(({ kind }) => kind !== 'volume');
  const crates = projects.filter(({ config }) => config.kernel.kind === 'cargo');
  const compilers = projects.map(compilerSource);
  const branch = (readNxJson(tree)?.defaultBase ?? 'main').replace(/^origin\//, '');
  generateFiles(tree, packageFile('generators', 'ci-workflow', 'files'), folder, {
    name,
    branch: quoted(branch),
    shards: Array.from({ length: shards }, (_, index) => index + 1),
    manager: Object.entries(packageManagers).find(([lockFile]) => tree.exists(lockFile))?.[1] ?? withoutLockFile,
    packages: distinct([...projects.flatMap(debianPackages), ...compilers.flatMap(({ apt = [] }) => apt)]),
    formulae: distinct(compilers.flatMap(({ brew }) => brew ?? [])),
    unknown: distinct(compilers.flatMap(({ unknown }) => unknown ?? [])),
    needsZig: compilers.some(({ isZig }) => isZig),
    rust: rustSteps(tree, crates),
  });
  addPlugin(tree);
}

function distinct(names: string[]): string[] {
  return [...new Set(names)].sort();
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** rustup acts on the toolchain of the folder that it runs in, so each toolchain file gets its own steps. */
function rustSteps({ root }: Tree, crates: Project[]) {
  const hasFile = (place: string) =>
    ['rust-toolchain.toml', 'rust-toolchain'].some((name) => existsSync(join(place, name)));
  const placeOf = (crate: Project) => ancestorsOf(crate.root).find((place) => isWithin(root, place) && hasFile(place));
  return [...new Set(crates.map(placeOf))].flatMap((place) => {
    const targets = new Set(crates.filter((crate) => placeOf(crate) === place).map(cargoTarget));
    const builtIn = [...targets].filter((target) => /^[\w-]+$/.test(target));
    const commands = [
      // Not every release of rustup installs the file's toolchain by itself.
      ...(place ? ['rustup toolchain install'] : []),
      'rustup component add rust-src llvm-tools',
      ...(builtIn.length > 0 ? [`rustup target add ${builtIn.join(' ')}`] : []),
    ];
    const folder = place && place !== root && quoted(portableRelative(root, place));
    return commands.map((command) => ({ command, folder }));
  });
}

function debianPackages(project: Project): string[] {
  const { kernel, bootloader } = project.config;
  const machines = findTests(project).flatMap((test) => variantsOf(project, test));
  const isCross = kernel.arch !== 'x86_64';
  const usesQemu =
    isCross || machines.some((machine) => chooseEmulator(machine.project, { isTest: true }).emulator === 'qemu');
  const isCompiled = kernel.kind === 'c' || kernel.kind === 'library';
  const usesNasm =
    kernel.kind === 'command' || (isCompiled && findSources(project).some(({ language }) => language === 'nasm'));
  return [
    ...(usesQemu ? systems[kernel.arch].packages.apt.split(' ') : []),
    ...(usesNasm ? ['nasm'] : []),
    ...(bootloader.kind === 'grub' ? ['grub-common', 'grub-pc-bin', 'grub-efi-amd64-bin'] : []),
  ];
}
