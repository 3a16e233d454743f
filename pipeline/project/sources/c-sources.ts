import { existsSync } from 'node:fs';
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

/** The sources in link order: that of the patterns, and within a pattern by name. */
export function findSources(project: Project): SourceFile[] {
  const patterns = sourcePatterns(project);
  const ignore = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => pattern.slice(1));
  const paths = patterns
    .filter((pattern) => !pattern.startsWith('!'))
    .flatMap((pattern) => {
      const matches = glob.sync(pattern, { cwd: project.root, ignore, suppressErrors: true });
      if (glob.isDynamicPattern(pattern) || matches.length > 0) return matches.sort();
      throw new OsdevError(
        `kernel.sources names ${pattern}, but there is no such file. For a folder, write "${pattern}/**/*.c".`,
      );
    })
    .map((path) => argumentPath(project, resolve(project.root, path)));
  if (paths.length === 0 && project.config.kernel.kind !== 'library') {
    throw new OsdevError(
      `No file in ${displayPath(project.root)} matches kernel.sources (${patterns.join(', ')}). ` +
        'Put the sources there, or set kernel.sources in osdev.toml.',
    );
  }
  return [...new Set(paths)].filter((path) => !/\.(h|hh|hpp|inc)$/.test(path)).map(classify);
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

/** `kernel.include`, which by default is the project's include/ and src/. */
export function includeFolders({ root, config }: Project): string[] {
  const { include } = config.kernel;
  return include.length > 0 ? include : [join(root, 'include'), join(root, 'src')].filter(existsSync);
}

/** Relative, so that no output holds this machine's path, and never to be taken for an option. */
export function argumentPath(project: Project, path: string): string {
  return portableRelative(project.root, path).replace(/^[-@]/, './$&');
}

export function classify(path: string): SourceFile {
  const language = languages[extname(path)] ?? languages[extname(path).toLowerCase()];
  if (language) return { path, language };
  throw new OsdevError(
    `kernel.sources matches ${path}, which osdev cannot compile. It knows ${Object.keys(languages).join(' ')}.`,
  );
}

/** C source without its comments and directives. */
export function codeOf(text: string): string {
  return text.replace(/\/\*.*?\*\/|\/\/[^\n]*|^[ \t]*#[^\n]*/gms, '');
}
