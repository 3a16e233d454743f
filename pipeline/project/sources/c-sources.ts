import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname, join, resolve } from 'node:path';
import glob from 'fast-glob';
import picomatch from 'picomatch';
import { OsdevError } from '../../../messages/osdev-error';
import type { Project } from '../project';
import { displayPath, portableRelative } from '../../host/paths';

export type Language = 'c' | 'c++' | 'gas' | 'nasm';

export interface SourceFile {
  /** Relative to the project's root, and safe to give to a tool. */
  path: string;
  language: Language;
  /** The library that it belongs to. */
  library?: Project;
}

const languages: Record<string, Language> = {
  '.c': 'c',
  '.C': 'c++',
  '.cc': 'c++',
  '.cpp': 'c++',
  '.cxx': 'c++',
  '.S': 'gas',
  '.s': 'gas',
  '.asm': 'nasm',
  '.nasm': 'nasm',
};

/** Where the C code of a kernel or a program usually begins. A kernel that has several comes to the first of them last. */
export const mainFunctions = ['kmain', 'kernel_main', 'efi_main', 'main'];

/** The sources in link order: the project's own, and then those of its libraries. */
export function findSources(project: Project): SourceFile[] {
  const own = ownSources(project);
  const { table, root } = project;
  if (own.length === 0 && project.kind !== 'library' && project.libraries.length === 0) {
    throw new OsdevError(
      `No file in ${displayPath(root)} matches ${table}.sources (${sourcePatterns(project).join(', ')}). ` +
        `Put the sources there, or set ${table}.sources in osdev.toml.`,
    );
  }
  const owners = new Map<string, Project | undefined>(own.map((file) => [file, undefined]));
  for (const library of project.libraries) {
    for (const file of lentSources(library)) if (!owners.has(file)) owners.set(file, library);
  }
  return [...owners].map(([file, library]) => ({
    ...classify(argumentPath(project, file), (library ?? project).table),
    ...(library && { library }),
  }));
}

/**
 * A project that has a main function of its own, or that osdev does not compile, lends only its headers. In a plain
 * folder, a file with a main function is a tool or a demonstration.
 */
export function lentSources(library: Project): string[] {
  if (library.kind === 'library') return ownSources(library);
  const files = library.config.kernel.kind === 'c' ? ownSources(library) : [];
  const hasMain = (file: string) => {
    const code = codeOf(readFileSync(file, 'latin1'));
    return mainFunctions.some((name) => definesFunction(code, name));
  };
  if (!library.configFile) return files.filter((file) => !hasMain(file));
  return files.some(hasMain) ? [] : files;
}

/** Their absolute paths, in the order of the patterns, and within a pattern by name. */
export function ownSources(project: Project): string[] {
  const patterns = sourcePatterns(project);
  const ignore = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => pattern.slice(1));
  const paths = patterns
    .filter((pattern) => !pattern.startsWith('!'))
    .flatMap((pattern) => {
      const matches = glob.sync(pattern, { cwd: project.root, ignore, suppressErrors: true });
      if (glob.isDynamicPattern(pattern) || matches.length > 0) return matches.sort();
      throw new OsdevError(
        `${project.table}.sources names ${pattern}, but there is no such file. For a folder, write "${pattern}/**/*.c".`,
      );
    })
    .map((path) => resolve(project.root, path));
  return [...new Set(paths)].filter((path) => !/\.(h|hh|hpp|inc)$/.test(path));
}

/** Tells whether `kernel.sources` matches a path in `folder`, which lies directly under the project's root. */
export function sourceMatcher(project: Project, folder: string): (path: string) => boolean {
  const patterns = sourcePatterns(project).map((pattern) => pattern.replace(/^(!?)\.\//, '$1'));
  // Compiling a pattern is slow, and most start with another folder's name.
  const wanted = patterns.filter((pattern) => !/^(!|[\w-]+\/)/.test(pattern) || pattern.startsWith(`${folder}/`));
  if (wanted.length === 0) return () => false;
  const ignore = patterns
    .filter((pattern) => pattern.startsWith('!'))
    .flatMap((pattern) => [pattern.slice(1), `${pattern.slice(1)}/**`]);
  return picomatch(wanted, { ignore });
}

export function sourcePatterns(project: Project): string[] {
  return project.config.kernel.sources.filter(Boolean).map((pattern) => pattern.replace(/\\(?![()[\]{}])/g, '/'));
}

/** Those of the project, and then those of its libraries. */
export function includeFolders(project: Project, isLent = project.kind === 'library'): string[] {
  const ofLibraries = project.libraries.flatMap((library) => ownIncludeFolders(library, true));
  return [...new Set([...ownIncludeFolders(project, isLent), ...ofLibraries])];
}

/** `include`, which by default is include/ and src/, and for a library its own folder if that has headers. */
export function ownIncludeFolders({ root, config }: Project, isLent: boolean): string[] {
  if (config.kernel.include.length > 0) return config.kernel.include;
  const usual = [join(root, 'include'), join(root, 'src')].filter(existsSync);
  const hasHeaders = () => readdirSync(root).some((name) => /\.(h|hh|hpp|inc)$/.test(name));
  return isLent && (usual.length === 0 || hasHeaders()) ? [...usual, root] : usual;
}

/** Relative, so that no output holds this machine's path, and never to be taken for an option. */
export function argumentPath(project: Project, path: string): string {
  return portableRelative(project.root, path).replace(/^[-@]/, './$&');
}

export function classify(path: string, table = 'kernel'): SourceFile {
  const language = languages[extname(path)] ?? languages[extname(path).toLowerCase()];
  if (language) return { path, language };
  throw new OsdevError(
    `${table}.sources matches ${path}, which osdev cannot compile. It knows ${Object.keys(languages).join(' ')}.`,
  );
}

export function definesFunction(code: string, name: string): boolean {
  return new RegExp(`\\b${name}\\s*\\([^()]*\\)\\s*\\{`).test(code);
}

/** C source without its comments and directives. */
export function codeOf(text: string): string {
  return text.replace(/\/\*.*?\*\/|\/\/[^\n]*|^[ \t]*#[^\n]*/gms, '');
}
