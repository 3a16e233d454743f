import { readFileSync, statSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { Project } from '../project';
import { isFile, portableRelative } from '../../host/paths';

/** gcc gives up at this many too. */
const mostResponseFiles = 2000;

/** What hands its comma-separated words to the preprocessor, the assembler or the linker. */
const handedOn = /^-W[pal],/;

/** The flags as the tools come to see them: each response file is followed by its words, at any depth. */
export function expandFlags(root: string, flags: readonly string[]): string[] {
  let room = mostResponseFiles;
  const expand = (flag: string): string[] => {
    const prefix = handedOn.exec(flag)?.[0] ?? '';
    const names = (prefix ? flag.split(',') : [flag]).flatMap((word) => /^-?@(.+)/.exec(word)?.[1] ?? []);
    const words = names.flatMap((name) => (room-- > 0 ? wordsIn(resolve(root, name)) : []));
    return [flag, ...words.flatMap((word) => expand(prefix + word))];
  };
  return flags.flatMap(expand);
}

/** GCC's manual, "@file": white space separates, quotes join, and a backslash takes any character as it is. */
function wordsIn(file: string): string[] {
  const text = isFile(file) ? readFileSync(file, 'utf8') : '';
  const words = text.match(/(?:\\.|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\S)+/gs) ?? [];
  const unescape = (part: string) => part.replace(/\\(.)/gs, '$1');
  return words.map((word) =>
    word.replace(/\\(.)|"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'/gs, (_, one?: string, double?: string, single = '') =>
      one === undefined ? unescape(double ?? single) : one,
    ),
  );
}

/** The user's flags for the compiler, with those in response files. */
export function compilerFlagsOf({ root, config: { kernel } }: Project): string[] {
  return expandFlags(root, [...kernel.flags, ...kernel.cFlags, ...kernel.cxxFlags]);
}

const takesPath =
  /^(?:-I|-L|-T(?![a-z-]+=)|-isystem|-iquote|-idirafter|-include|-imacros|--script=?|--?specs=?|--config=?|-?@)(.*)$/;
const linkedFile = /^[^-].*\.(a|o|ld)$/;

/** A library's flags, for tools that run in the folder of the project that uses it. */
export function lentFlags(library: Project, flags: readonly string[], { root }: Project): string[] {
  const moved = (path: string) => (isAbsolute(path) ? path : portableRelative(root, resolve(library.root, path)));
  const move = (flag: string, index: number, all: readonly string[]): string => {
    if (handedOn.test(flag)) return flag.split(',').map(move).join(',');
    const path = takesPath.exec(flag)?.[1];
    if (path) return flag.slice(0, -path.length) + moved(path);
    return linkedFile.test(flag) || takesPath.exec(all[index - 1] ?? '')?.[1] === '' ? moved(flag) : flag;
  };
  return flags.map(move);
}

/** The folders that the flags of a project and its libraries put on a search path, and the files that they are known to read. */
export function pathsInFlags(project: Project): string[] {
  return [project, ...project.libraries].flatMap(pathsInOwnFlags);
}

function pathsInOwnFlags({ root, config: { kernel } }: Project): string[] {
  const all = [kernel.flags, kernel.cFlags, kernel.cxxFlags, kernel.nasmFlags, kernel.linkFlags].flat();
  const flags = expandFlags(root, all).flatMap((flag) => (handedOn.test(flag) ? flag.split(',').slice(1) : flag));
  return flags.flatMap((flag, index) => {
    const path = takesPath.exec(flag)?.[1];
    if (path === undefined) return linkedFile.test(flag) ? [resolve(root, flag)] : [];
    return [resolve(root, path || (flags[index + 1] ?? '.'))];
  });
}

/** The files that flags name, whatever the flag: no dependency file lists a response file, a plug-in or a list of symbols. */
export function filesNamed(root: string, flags: readonly string[]): string[] {
  const words = expandFlags(root, flags)
    .filter((flag) => !/^-[DUm]/.test(flag))
    .flatMap((flag) => [flag, ...flag.split(/[,=]/)]);
  return [...new Set(words)].map((word) => resolve(root, word.replace(/^-?@/, ''))).filter(isFile);
}

/** Runs a tool, and tells which files its flags named. One that it wrote, such as a map, is left out. */
export async function withFilesNamed<T>(root: string, flags: readonly string[], run: () => Promise<T>) {
  const stampOf = (file: string) => statSync(file, { throwIfNoEntry: false })?.ctimeMs;
  const before = new Map(filesNamed(root, flags).map((file) => [file, stampOf(file)]));
  const responses = expandFlags(root, flags).flatMap((flag) => (flag[0] === '@' ? resolve(root, flag.slice(1)) : []));
  const result = await run();
  // A response file that was saved meanwhile is no output.
  const isRead = (file: string) => stampOf(file) === before.get(file) || responses.includes(file);
  return { ...result, named: [...before.keys()].filter(isRead) };
}
