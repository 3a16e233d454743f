// What the text of a user's own build says that it reads, before it has run.
import { readFileSync, statSync } from 'node:fs';
import { basename, dirname, extname, resolve } from 'node:path';
import glob from 'fast-glob';
import type { Project } from '../project';
import { isFile, isWithin } from '../../host/paths';
import { descriptionsOf, foreignBuildFolders } from './build-descriptions';

export const makefiles = ['GNUmakefile', 'Makefile', 'makefile'];

/** What a user's own build leaves among its sources. */
export const product = /\.(o|obj|d|a|lo|elf|efi|bin|iso|img|map|sym)$/;

/** They may name more files. */
const script = /(^|[/\\])(GNUm|[Mm])akefile(\.\w+)?$|\.(mk|mak|sh|cmake|py|ld|lds)$/;
const largestScript = 2 ** 20;

function textOf(file: string): string {
  const text = isFile(file) && statSync(file).size <= largestScript ? readFileSync(file, 'latin1') : '';
  return text.includes('\0') ? '' : text;
}

export function filesUnder(cwd: string, pattern: string, skipped = ['build/**']): string[] {
  const ignore = [...skipped, '**/target/**', '**/node_modules/**'];
  return glob.sync(pattern, { cwd, ignore, absolute: true, deep: 8, followSymbolicLinks: false, suppressErrors: true });
}

export interface CommandScripts {
  /** Those of the command itself, and of each script that it leads to. */
  texts: string[];
  /** The files that they name and do not make. One that make includes need not exist. */
  files: string[];
  /** The folders outside the project that they build from. */
  folders: string[];
}

export function scriptsOfCommand(project: Project): CommandScripts {
  const { root, buildFolder } = project;
  const { kernel } = project.config;
  const isMake = /make(\.exe)?$/.test(kernel.command[0] ?? '');
  const own = [...kernel.configure, ...kernel.command, ...(isMake ? makefiles : [])].map((name) => resolve(root, name));
  const scripts = new Set(own.filter((file) => isWithin(root, file) && textOf(file)));
  const described = descriptionsOf(project);
  for (const file of described.files) scripts.add(file);
  const named = new Set(scripts);
  const texts: string[] = [];
  const follow = (written: string, folders: string[]) => {
    const text = written.replace(/(^|\s)#.*/g, '');
    texts.push(written);
    const pathsOf = (word: string) => folders.map((folder) => resolve(folder, word));
    const included = [...text.matchAll(/^[ -]*s?include +([\w./ -]+)$/gm)].flatMap(([, list]) =>
      list.trim().split(/ +/),
    );
    const called = [...text.matchAll(/\s-C\s*([\w./-]+)/g)].flatMap(([, to]) =>
      makefiles.map((name) => `${to}/${name}`),
    );
    const words = [...new Set(text.match(/[\w./-]*\w\.\w+/g))].map((word) => word.replace(/^-T/, ''));
    const found = [...words, ...called].flatMap(pathsOf).filter(isFile);
    for (const file of [...found, ...included.flatMap(pathsOf)]) {
      named.add(file);
      if (script.test(file)) scripts.add(file);
    }
  };
  follow([...kernel.configure, ...kernel.command].join(' '), [root]);
  for (const file of scripts) follow(textOf(file), [root, dirname(file)]);
  const isOutput = (file: string) =>
    [kernel.executable, ...kernel.outputs].includes(file) ||
    [buildFolder, ...foreignBuildFolders(project)].some((folder) => isWithin(folder, file)) ||
    product.test(file) ||
    isMadeBy(texts, file);
  return { texts, files: [...named].filter((file) => !isOutput(file)), folders: described.folders };
}

/** Whether a script has a rule for the file, or writes to it. */
export function isMadeBy(texts: string[], file: string): boolean {
  const [name, ending] = [basename(file), extname(file)].map((text) => text.replace(/\W/g, '\\$&'));
  const asTarget = `^(?![\\t#])[^:=\\n]*?(?:(?<![\\w.-])${name}|%${ending})(?![\\w.-])[^:=\\n]*:(?!=)`;
  const makes = new RegExp(`${asTarget}|(?:>|\\s-[oO]|\\bfile:)[ \\t]*\\S*?(?<![\\w.-])${name}(?![\\w.-])`, 'm');
  return texts.some((text) => makes.test(text));
}
