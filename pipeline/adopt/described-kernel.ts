// A kernel that CMake, Meson or Zig builds.
import { readdirSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import glob from 'fast-glob';
import { OsdevError } from '../../messages/osdev-error';
import { ancestorsOf, displayPath, isFile, isWithin, portableRelative } from '../host/paths';
import { readText } from '../project/settings/text';
import type { BuildSystem, Linked, Reading } from './build-system';
import { cmake } from './cmake/cmake';
import type { Build, Guess } from './guess';
import { guessUefi, LEAST_SCORE, scoreOfLink } from './likeness';
import { readRules } from './make/makefile';
import { commandsOf } from './make/shell-words';
import { hasUnknown } from './make/unknown';
import { meson } from './meson';
import type { QemuRule } from './qemu-rule';
import { zig } from './zig';

const systems = [cmake, meson, zig];

export interface DescribedKernel extends Build {
  qemuRules: QemuRule[];
}

/** The name of the folder's CMakeLists.txt, meson.build or build.zig. */
export function descriptionIn(folder: string): string | undefined {
  return systems.find(({ file }) => isFile(join(folder, file)))?.file;
}

/** That of the folder's own build, or else of the one build up to two folders down that has a kernel. */
export function guessDescribedKernel(folder: string, executable?: string): DescribedKernel | undefined {
  const kernelIn = (place: string) =>
    systems.flatMap(
      (system) => (isFile(join(place, system.file)) && kernelOf(system, place, folder, executable)) || [],
    );
  const [own] = kernelIn(folder);
  if (own || executable) return own;
  const files = systems.map(({ file }) => file).join();
  const found = glob
    .sync(`{*,*/*}/{${files}}`, { cwd: folder, ignore: ['**/node_modules/**', 'build/**'], suppressErrors: true })
    .sort()
    .filter((path) => !isPartOfAnother(folder, path))
    .map((path) => dirname(join(folder, path)));
  const kernels = [...new Set(found)].flatMap((place) => kernelIn(place).slice(0, 1));
  const named = kernels.filter((kernel) => /kernel/i.test(basename(kernel.folder)));
  if (kernels.length < 2 || named.length === 1) return named.at(0) ?? kernels.at(0);
  const folders = kernels.map((kernel) => displayPath(kernel.folder));
  throw new OsdevError(`Several folders could hold the kernel: ${folders.join(', ')}. Give one of them.`);
}

/** Only a build.zig stands by itself below another file of its name. */
function isPartOfAnother(top: string, path: string): boolean {
  const above = ancestorsOf(dirname(join(top, path))).slice(1);
  return basename(path) !== zig.file && above.some((up) => isWithin(top, up) && isFile(join(up, basename(path))));
}

function kernelOf(system: BuildSystem, folder: string, top: string, given?: string): DescribedKernel | undefined {
  const reading = system.read(folder, (name) => callsOf(name, top));
  const [kernel, ...rivals] = given ? [namedIn(reading, given)] : likeliest(reading);
  if (!kernel) return undefined;
  const { configure, qemuRules } = reading;
  const executable = portableRelative(folder, kernel.path);
  const reason = given ? 'From --executable' : `Of all that ${system.file} links, this looks most like a kernel`;
  const guesses: Guess[] = [
    { key: 'kernel.kind', value: 'command', reason: `There is a ${system.file}` },
    ...(configure ? [{ key: 'kernel.configure', value: configure.words, reason: configure.reason }] : []),
    { key: 'kernel.command', value: reading.command(kernel.goal), reason: 'This makes the executable' },
    { key: 'kernel.executable', value: executable, reason },
    ...guessUefi(executable),
  ];
  const ofRivals = rivals.map(
    ({ path }) => `${portableRelative(folder, path)} looks like a kernel too. If it is the one, edit osdev.toml.`,
  );
  return { folder, guesses, qemuRules, advice: [...ofRivals, ...reading.advice] };
}

/** The first, and those that look as much like a kernel. */
function likeliest({ linked, qemuRules }: Reading): Linked[] {
  const booted = qemuRules.flatMap(({ args }) => args.filter((_, index) => /^--?kernel$/.test(args[index - 1])));
  const scoreOf = ({ path, evidence }: Linked) =>
    booted.some((file) => basename(file) === basename(path)) ? Infinity : scoreOfLink(path, ` ${evidence}`);
  const known = [...new Map(linked.map((one) => [one.path, one])).values()].filter(({ path }) => !hasUnknown(path));
  const best = Math.max(LEAST_SCORE, ...known.map(scoreOf));
  return known.filter((one) => scoreOf(one) === best);
}

/** The user may give a target, or the file's path in osdev's tree or in a tree of their own. */
function namedIn({ linked, tree }: Reading, given: string): Linked {
  const path = posix.normalize(given.replaceAll('\\', '/'));
  const endsAlike = (one: string, other: string) => `/${one}`.endsWith(`/${other}`);
  const known = linked.find(({ goal, path: made }) => {
    const inTree = portableRelative(tree, made);
    return !hasUnknown(made) && (goal === path || endsAlike(path, inTree) || endsAlike(inTree, path));
  });
  const inTree = path.replace(/^(build\/\.configured|(cmake-)?build[^/]*|zig-out)\//, '');
  return known ?? { path: join(tree, inTree), evidence: '' };
}

/** In the Makefile's rules, and then in the scripts and the README beside it. */
function callsOf(name: string, folder: string): string[][] {
  const texts = readdirSync(folder)
    .filter((file) => /\.sh$|^(justfile|readme.*)$/i.test(file) && isFile(join(folder, file)))
    .sort((a, b) => Number(/^readme/i.test(a)) - Number(/^readme/i.test(b)) || a.localeCompare(b))
    .map((file) => readText(join(folder, file)));
  const lines = [
    ...readRules(folder).flatMap(({ recipe }) => recipe),
    ...texts.flatMap((text) => text.replace(/\\\r?\n/g, ' ').split(/\r?\n/)),
  ];
  return lines
    .filter((line) => line.includes(name) && line.length < 2000)
    .flatMap((line) => commandsOf(line.replace(/^\s*\$ /, '')))
    .flatMap(([program, ...args]) => (program === name ? [args] : []));
}
