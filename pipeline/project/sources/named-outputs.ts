// A source that embeds another project's output, or a flag or a script that names it, needs no key that says so.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import glob from 'fast-glob';
import { ancestorsOf, isFile, isWithin } from '../../host/paths';
import type { Project } from '../project';
import { configFileName } from '../workspace';
import { includeFolders, sourcePatterns } from './c-sources';
import { filesUnder } from './command-scripts';

const largestSource = 4 * 2 ** 20;

const known = new WeakMap<Project['config']['kernel'], string[]>();

/** The paths into other projects' build/ that stand in the strings of the project's sources, or in its flags. */
export function outputsInSources(project: Project): string[] {
  const { root, config } = project;
  const { flags, cFlags, cxxFlags, nasmFlags, linkFlags } = config.kernel;
  const paths = known.get(config.kernel) ?? [
    ...outputsInWords(project, [flags, cFlags, cxxFlags, nasmFlags, linkFlags].flat()),
    ...sourcesOf(project).flatMap((file) => {
      const strings = stringsIn(file);
      return strings.length > 0
        ? outputsAmong(project, strings, [root, dirname(file), ...includeFolders(project)])
        : [];
    }),
  ];
  known.set(config.kernel, paths);
  return [...new Set(paths)];
}

/** The same for the words of a command line or of a script. */
export function outputsInWords(project: Project, texts: readonly string[]): string[] {
  const words = texts.flatMap((text) => [text, ...text.replace(/(^|\s)#.*/g, '').split(/[\s"'`=,;:()<>|&\\]+/)]);
  return outputsAmong(project, words.filter(mayBeOutput), [project.root]);
}

function sourcesOf(project: Project): string[] {
  const { root, config } = project;
  if (config.kernel.kind === 'cargo') return filesUnder(root, '**/*.rs');
  const patterns = [...sourcePatterns(project), '{src,include}/**/*.{h,hh,hpp,inc}', '*.ld'];
  const files = glob.sync(patterns, { cwd: root, absolute: true, suppressErrors: true });
  return [...files, config.kernel.linkerScript ?? []].flat();
}

function stringsIn(file: string): string[] {
  const bytes = isFile(file) && statSync(file).size <= largestSource ? readFileSync(file) : undefined;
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
