// A source that embeds another project's output, or a flag or a script that names it, needs no key that says so.
import { existsSync, readdirSync, readFileSync, statSync, type Dirent } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { ancestorsOf, isWithin } from '../../host/paths';
import type { Project } from '../project';
import { configFileName } from '../workspace';
import { includeFolders } from './c-sources';

const largestSource = 4 * 2 ** 20;
const deepest = 8;
const sourceName = /\.(c|cc|cpp|cxx|h|hh|hpp|inc|s|asm|nasm|rs|ld)$/i;
const skipped = /^(\..*|node_modules|target|tests)$/;

const known = new WeakMap<Project['config']['kernel'], string[]>();

/** The paths into other projects' build/ that stand in the strings of the project's sources, or in its flags. */
export function outputsInSources(project: Project): string[] {
  const { kernel } = project.config;
  const flags = [kernel.flags, kernel.cFlags, kernel.cxxFlags, kernel.nasmFlags, kernel.linkFlags].flat();
  const paths = known.get(kernel) ?? [
    ...outputsInWords(project, flags),
    ...outputsInFiles(project, sourcesOf(project)),
  ];
  known.set(kernel, paths);
  return [...new Set(paths)];
}

export function outputsInFiles(project: Project, files: string[]): string[] {
  return files.flatMap((file) => {
    const strings = stringsIn(file);
    return strings.length > 0
      ? outputsAmong(project, strings, [project.root, dirname(file), ...includeFolders(project)])
      : [];
  });
}

/** The same for the words of a command line or of a script. */
export function outputsInWords(project: Project, texts: readonly string[]): string[] {
  const words = texts.flatMap((text) => [text, ...text.replace(/(^|\s)#.*/g, '').split(/[\s"'`=,;:()<>|&\\]+/)]);
  return outputsAmong(project, words.filter(mayBeOutput), [project.root]);
}

/** With the headers and scripts beside them. Compiling globs for each of a hundred projects would take longer. */
function sourcesOf(project: Project): string[] {
  const { root, buildFolder, config } = project;
  const under = (folder: string, depth: number): string[] => {
    const entries = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? entriesOf(folder) : [];
    if (folder !== root && entries.some(({ name }) => name === configFileName)) return [];
    return entries.flatMap((entry) => {
      const path = join(folder, entry.name);
      if (!entry.isDirectory()) return sourceName.test(entry.name) ? path : [];
      return depth > 0 && path !== buildFolder && !skipped.test(entry.name) ? under(path, depth - 1) : [];
    });
  };
  return [...under(root, deepest), config.kernel.linkerScript ?? []].flat();
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    // A build that needs it will say why it cannot be read.
    return [];
  }
}

function stringsIn(file: string): string[] {
  const status = statSync(file, { throwIfNoEntry: false });
  const bytes = status?.isFile() && status.size <= largestSource ? readFileSync(file) : undefined;
  if (!bytes?.includes('build/')) return [];
  const code = bytes.toString().replace(/\/\*[^]*?\*\/|(?:^|\s)(?:\/\/|# )[^\n]*|^[ \t]*;[^\n]*/gm, '');
  return code.split(/["'`\\\n()]/).filter(mayBeOutput);
}

function mayBeOutput(text: string): boolean {
  return text.length < 1000 && /\/build\/[^\n]+$/.test(text) && !/[\n\0*{%$]/.test(text);
}

function outputsAmong({ root }: Project, names: string[], folders: string[]): string[] {
  const isOthersBuild = (folder: string) =>
    basename(folder) === 'build' &&
    dirname(folder) !== root &&
    !isWithin(folder, root) &&
    existsSync(join(dirname(folder), configFileName));
  return names.flatMap((name) => {
    // Rust puts the package's folder before such a string.
    const places = folders.map((folder) => resolve(folder, name.replace(/^\/(?=\.\.\/)/, '')));
    return places.find((path) => ancestorsOf(dirname(path)).some(isOthersBuild)) ?? [];
  });
}
