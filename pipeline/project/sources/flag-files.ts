import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Project } from '../project';
import { isFile } from '../../host/paths';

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

/** The folders that the user's flags put on a search path, and the files that they are known to read. */
export function pathsInFlags({ root, config: { kernel } }: Project): string[] {
  const all = [kernel.flags, kernel.cFlags, kernel.cxxFlags, kernel.nasmFlags, kernel.linkFlags].flat();
  const flags = expandFlags(root, all).flatMap((flag) => (handedOn.test(flag) ? flag.split(',').slice(1) : flag));
  const takesPath =
    /^(?:-I|-L|-T(?![a-z-]+=)|-isystem|-iquote|-idirafter|-include|-imacros|--script=?|--?specs=?|--config=?|-?@)(.*)$/;
  return flags.flatMap((flag, index) => {
    const path = takesPath.exec(flag)?.[1];
    if (path === undefined) return /^[^-].*\.(a|o|ld)$/.test(flag) ? [resolve(root, flag)] : [];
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
