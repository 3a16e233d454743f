// The files by which CMake, Meson and Zig build a project, and the folders that those builds fill.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import glob from 'fast-glob';
import { isFile, isFolder, isWithin } from '../../host/paths';
import type { Project } from '../project';

const descriptions: Record<string, string | undefined> = {
  cmake: '{CMakeLists.txt,CMakePresets.json,CMakeUserPresets.json,*.cmake}',
  meson: '{meson.build,meson.options,meson_options.txt}',
  zig: '{build.zig,build.zig.zon}',
};

function programsOf({ config: { kernel } }: Project): string[] {
  const programs = kernel.kind === 'command' ? [...kernel.configure.slice(0, 1), ...kernel.command.slice(0, 1)] : [];
  return programs.map((program) => basename(program).replace(/\.exe$/i, ''));
}

/** Zig's cache and output, and the folders in which the user has configured a build by hand. They hold no source. */
export function foreignBuildFolders(project: Project): string[] {
  const { root } = project;
  const programs = programsOf(project);
  if (programs.includes('zig')) return ['.zig-cache', 'zig-cache', 'zig-out'].map((name) => join(root, name));
  if (!programs.some((program) => Object.hasOwn(descriptions, program))) return [];
  const marks = ['CMakeCache.txt', 'meson-private/coredata.dat'];
  return readdirSync(root)
    .map((name) => join(root, name))
    .filter((folder) => marks.some((mark) => isFile(join(folder, mark))));
}

/** Those of the project, and of each folder outside it that they name by a path with `..`, such as a package. */
export function descriptionsOf(project: Project): { files: string[]; folders: string[] } {
  const { root } = project;
  const program = programsOf(project).find((name) => Object.hasOwn(descriptions, name));
  const folders = new Set(program ? [root] : []);
  const files: string[] = [];
  // A build folder has files of these names too, as has a subproject that Meson has fetched.
  const ignore = ['build/**', '**/{node_modules,CMakeFiles,zig-cache,zig-out}/**', 'subprojects/**'];
  const foreign = foreignBuildFolders(project);
  for (const cwd of folders) {
    const options = { cwd, ignore, absolute: true, deep: 8, followSymbolicLinks: false, suppressErrors: true };
    const found = glob.sync(`**/${descriptions[program ?? '']}`, options).map((file) => resolve(file));
    for (const file of found.filter((path) => !foreign.some((folder) => isWithin(folder, path))).sort()) {
      files.push(file);
      for (const folder of foldersNamedIn(file, cwd)) {
        if (![...folders].some((known) => isWithin(known, folder) || isWithin(folder, known))) folders.add(folder);
      }
    }
  }
  return { files, folders: [...folders].slice(1) };
}

function foldersNamedIn(file: string, top: string): string[] {
  const text = readFileSync(file, 'utf8').replace(/(^|\s)(#|\/\/).*/g, '');
  const paths = [...new Set(text.match(/(\.\.\/)+[\w-][\w./-]*/g))].filter((path) => !/(^|\/)build(\/|$)/.test(path));
  // The root of a Zig module imports its neighbours. A variable before the path stands for one of the two folders.
  return paths
    .map((path) => (path.endsWith('.zig') ? dirname(path) : path))
    .flatMap((path) => [dirname(file), top].map((from) => resolve(from, path)).find(isFolder) ?? []);
}
