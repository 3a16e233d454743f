import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { delimiter, dirname, resolve } from 'node:path';
import { isFile, isWithin } from '../../host/paths';
import { ask } from '../program-identity';
import { runTool, type Build } from './build';
import { filesNamed, pathsInFlags } from '../../project/sources/flag-files';
import { driverFlags } from './flags';
import { linkerScript } from './linker-script';

/** What a build read, less its own objects and the headers and libraries that come with the compiler. */
export async function filesRead(build: Build, files: Iterable<string>): Promise<string[]> {
  const { project, objectFolder, hostFolders } = build;
  const outside = (folders: string[]) => (file: string) => !folders.some((folder) => isWithin(folder, file));
  const read = [...new Set(files)].filter(outside([objectFolder, ...(await build.compilersFolders), ...hostFolders]));
  const isForeignLibrary = (file: string) => /\.(a|o|so|lib|specs)$/.test(file) && !isWithin(project.root, file);
  const isUsers = read.some(isForeignLibrary) ? outside(await libraryFolders(build)) : () => true;
  return read.filter((file) => !isForeignLibrary(file) || isUsers(file));
}

async function libraryFolders({ compiler, target, project }: Build): Promise<string[]> {
  const { output } = await ask([...compiler.command, ...driverFlags(compiler, target, 'link'), '-print-search-dirs']);
  const folders = (/^libraries: =?(.*)/m.exec(output)?.[1] ?? '').split(delimiter).filter(existsSync);
  return folders
    .flatMap((folder) => [resolve(folder), realpathSync(folder)])
    .filter((folder) => !isWithin(folder, project.root));
}

/** The spec files and configuration files that the compiler's driver says it reads for a command. */
export async function driversFiles(build: Build, command: string[]): Promise<string[]> {
  const { root } = build.project;
  const { output } = await runTool(build, [...command, '-###']);
  const said = [...output.matchAll(/^(?:Reading specs from|Configuration file:) (.+?)\r?$/gm)];
  const compilers = dirname(dirname(realpathSync(build.compiler.command[0])));
  const files = said
    .map(([, path]) => resolve(root, path))
    .filter((file) => isWithin(root, file) || !isWithin(compilers, file));
  // Such a file may itself name others.
  const flags = files.map((file) => `@${file}`);
  return filesNamed(root, flags);
}

/** The files that a thin archive stands for. Its table of long names has their paths, each ended by a slash. */
export function membersOfThinArchive(file: string): string[] {
  const text = /\.(a|lib)$/.test(file) ? readFileSync(file, 'latin1') : '';
  const table = text.startsWith('!<thin>\n') ? /\/\/ {46}(\d+) *`\n/.exec(text) : null;
  if (!table) return [];
  const start = table.index + table[0].length;
  const names = Buffer.from(text.slice(start, start + Number(table[1])), 'latin1').toString();
  return names
    .split('/\n')
    .map((name) => resolve(dirname(file), name))
    .filter(isFile);
}

/** For a linker that lists nothing: each word of the script, and of those that it names, that is a file's name. */
export function filesInScripts({ project, target }: Build): string[] {
  const script = linkerScript(project, target);
  return withFilesInScripts(script ? [script] : [], [project.root, ...pathsInFlags(project)]);
}

export function withFilesInScripts(scripts: string[], folders: string[]): string[] {
  const files = new Set(scripts);
  for (const file of files) {
    const text = readFileSync(file, 'latin1');
    const words = text.includes('\0') ? [] : text.replace(/\/\*.*?\*\//gs, '').match(/"[^"]+"|[^\s(),;"]+/g);
    for (const word of new Set(words)) {
      const name = word.replaceAll('"', '').replace(/^-l(.*)/, 'lib$1.a');
      const found = folders.map((folder) => resolve(folder, name)).find(isFile);
      if (found) files.add(found);
    }
  }
  return [...files];
}
