import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { utf16Order } from '../../../formats/text';
import type { Project } from '../../project/project';
import { isFile } from '../../host/paths';
import { installCommand } from '../../host/programs';
import { slots } from '../../host/slots';
import { programIdentity } from '../program-identity';
import { runTool, type Build } from './build';
import { findNasm, installCxxCommand } from './compiler';
import { parseDepfile } from '../../project/sources/depfile';
import { embeddedFiles, mayEmbed } from './embedded-files';
import { driversFiles } from './files-read';
import { compilerFlagsOf, pathsInFlags, withFilesNamed } from '../../project/sources/flag-files';
import { compileFlags, softFloatFlags, nasmFlags } from './flags';
import { borrowsHostHeaders, hostHeaderFlags } from './host-headers';
import { LentObjects } from './lent-objects';
import type { Reads } from './object-cache';
import { processors } from './processors';
import { argumentPath, includeFolders, type SourceFile } from '../../project/sources/c-sources';

/** One source file's way to its object file. */
export interface TranslationUnit extends SourceFile {
  object: string;
  /** The program and its flags, without the files. */
  tool: string[];
  command: string[];
}

export function plan(build: Build, source: SourceFile, flags: string[], name = source.path): TranslationUnit {
  const { project, compiler, target, objectFolder, hostFolders } = build;
  const object = join(objectFolder, `${name.replace(/(?<=^|\/)\.\.(?=\/)|:/g, '__')}.o`);
  const files = [source.path, '-o', argumentPath(project, object)];
  if (source.language === 'nasm') {
    const tool = [findNasm(), ...nasmFlags(project, target, source)];
    return { ...source, object, tool, command: [...tool, ...files] };
  }
  const tool = [
    ...compiler.command,
    ...compileFlags(project, compiler, target, source),
    ...(borrowsHostHeaders(compiler, target, source.language)
      ? hostHeaderFlags(compiler, target, hostFolders, compilerFlagsOf(project))
      : []),
    ...flags,
  ];
  return { ...source, object, tool, command: [...tool, '-c', ...files] };
}

/** They overrule the kernel's own flags. With no debug information, the code is in no coverage and holds no path. */
const ownCodeFlags = ['-std=gnu11', '-O1', '-g0', '-w', '-fno-lto', '-fno-sanitize=all'];

/** For a C file of osdev's own. */
export function planOwnCode(build: Build, path: string, name: string, flags: string[] = []): TranslationUnit {
  return plan(
    build,
    { path, language: 'c' },
    [...ownCodeFlags, ...processors[build.compiler.arch].ownCodeFlags, ...flags],
    name,
  );
}

/** For all the builds of a process together. */
const inSlot = slots();

export async function compileAll(build: Build, units: TranslationUnit[]) {
  const { cache } = build;
  const nasmIdentity = units.some(({ language }) => language === 'nasm') && (await programIdentity(findNasm()));
  const filesRead = new Set<string>();
  const failed: string[] = [];
  // The workers share it.
  const waiting = units.values();
  let compiled = 0;

  const lent = new LentObjects(build.project, build.objectFolder);
  const makeObject = async (unit: TranslationUnit, identity: unknown, recipe: string) => {
    const taken = await lent.take(unit, identity);
    rmSync(warningsOf(unit), { force: true });
    if (taken) return taken;
    compiled++;
    const startedAt = Date.now();
    const reads = await compile(build, unit);
    if (reads) await lent.leave(unit, identity, reads, startedAt);
    return reads && cache.record(unit.object, recipe, reads, startedAt);
  };
  const work = async () => {
    for (const unit of waiting) {
      if (failed.length > 0) return;
      const identity = unit.language === 'nasm' ? nasmIdentity : build.compiler.identity;
      const recipe = JSON.stringify([identity, unit.command]);
      const dependencies =
        cache.lookUp(unit.object, recipe) ?? (await inSlot(() => makeObject(unit, identity, recipe)));
      if (!dependencies) failed.push(unit.path);
      if (!dependencies && build.onRead) build.onRead(await filesWanted(build, unit));
      dependencies?.forEach((file) => filesRead.add(file));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  build.onRead?.([...filesRead]);
  if (failed.length > 0) throw compileError(build.project, failed.sort());
  const warnings = units.map(warningsOf).flatMap((file) => (existsSync(file) ? readFileSync(file, 'utf8') : []));
  return { compiled, dependencies: filesRead, warnings };
}

/** The file that keeps what the compiler said. */
function warningsOf({ object }: TranslationUnit): string {
  return `${object}.warnings`;
}

function compileError({ root }: Project, paths: string[]): OsdevError {
  const isWide = (file: string) => existsSync(file) && utf16Order(readFileSync(file));
  const wide = paths.find((path) => isWide(resolve(root, path)));
  const cure = wide ? ` ${wide} is saved as UTF-16, which compilers do not read. Save it as UTF-8.` : '';
  return new OsdevError(`${paths.join(' and ')} did not compile.${cure}`);
}

/** What the tool read, or undefined if it failed. */
async function compile(build: Build, unit: TranslationUnit): Promise<Reads | undefined> {
  const { project, compiler } = build;
  const depfiles = [`${unit.object}.d`, `${unit.object}.as.d`];
  const [ofCompiler, ofAssembler] = depfiles.map((file) => argumentPath(project, file));
  mkdirSync(dirname(unit.object), { recursive: true });
  for (const file of depfiles) rmSync(file, { force: true });

  const isNasm = unit.language === 'nasm';
  // clang's assembler lists nothing, and with link-time optimisation gcc's runs only during the link.
  const assemblerLists = compiler.family === 'gcc' && !compilerFlagsOf(project).some((flag) => /^-flto/.test(flag));
  const listing = [
    ...['-MD', '-MT', 'object', '-MF', ofCompiler],
    ...(assemblerLists ? ['-Xassembler', '--MD', '-Xassembler', ofAssembler] : []),
  ];
  const flags = unit.tool.slice(1).filter((flag, index) => !flag.startsWith('-Wl,') && unit.tool[index] !== '-Xlinker');
  const { succeeded, output, named, more } = await withFilesNamed(project.root, flags, () =>
    runCompiler(build, [...unit.command, ...(isNasm ? [] : listing)]),
  );
  if (output) build.onOutput(output);
  if (!succeeded) return void explainMissingCxx(build, output);
  if (output) writeFileSync(warningsOf(unit), output);
  // NASM 2.16 leaves the included files out of what -MD writes, so they are asked for in a second run.
  if (isNasm) await runTool(build, [...unit.command, '-w-all', '-M', '-MT', 'object', '-MF', ofCompiler]);

  // There is no compiler's list for a .s source, which is not preprocessed. The assembler's has temporary files too.
  const [compiled, assembled] = depfiles.map((file) =>
    (existsSync(file) ? parseDepfile(readFileSync(file, 'utf8')) : []).map((path) => resolve(project.root, path)),
  );
  const sources = [resolve(project.root, unit.path), ...compiled];
  const embedded =
    isNasm || assemblerLists || !sources.filter(isFile).some(mayEmbed)
      ? { files: assembled.filter(isFile), isWhole: true }
      : embeddedFiles(await assemblyOf(build, unit, more), [dirname(sources[0]), ...searchedFolders(project)]);
  const ofDriver = isNasm || named.length === 0 ? [] : await driversFiles(build, unit.command);
  return { files: [...sources, ...embedded.files, ...named, ...ofDriver], isWhole: embedded.isWhole };
}

/** `more` is the flags that it took besides. */
async function runCompiler(build: Build, command: string[]) {
  const first = await runTool(build, command);
  const more = first.succeeded ? [] : softFloatFlags(build.project, first.output);
  return { ...(more.length > 0 ? await runTool(build, [...command, ...more]) : first), more };
}

function explainMissingCxx({ compiler, project }: Build, output: string): void {
  if (output.includes('cc1plus') && /cannot execute|execvp/.test(output)) {
    throw new OsdevError(`${compiler.name} cannot compile C++ here. Install that: ${installCxxCommand()}`);
  }
  const standard =
    'c(?:std\\w+|limits|float)|type_traits|limits|new|utility|initializer_list|atomic|bit|concepts|array';
  const header = new RegExp(`error: '?(${standard})(?:' file not found|: No such file)`).exec(output)?.[1];
  if (!header) return;
  const install = installCommand({ apt: 'g++', dnf: 'gcc-c++', pacman: 'gcc', brew: 'llvm lld', winget: 'zig.zig' });
  throw new OsdevError(
    `${compiler.name} has no C++ library (libstdc++ or libc++) to take <${header}> from. ` +
      `Set ${project.table}.compiler to a compiler that has one: ${install}`,
  );
}

/** The text that the assembler gets. */
async function assemblyOf(build: Build, { tool, path, language }: TranslationUnit, more: string[]): Promise<string> {
  if (path.endsWith('.s')) return readFileSync(resolve(build.project.root, path), 'utf8');
  const asWritten = build.compiler.family === 'gcc' ? [] : ['-fno-integrated-as'];
  const step = language === 'gas' ? ['-E'] : ['-S', '-g0', '-fno-lto', ...asWritten];
  let text = '';
  await runTool(build, [...tool, ...more, ...step, path, '-o', '-'], (part) => (text += part));
  return text;
}

function searchedFolders(project: Project): string[] {
  return [project.root, ...includeFolders(project), ...pathsInFlags(project)];
}

/** What a source that does not compile includes, with each place where a missing file would be found. */
async function filesWanted(build: Build, { tool, path }: TranslationUnit): Promise<string[]> {
  const { root } = build.project;
  let rule = '';
  await runTool(build, [...tool, '-M', '-MG', '-MT', 'object', path], (part) => (rule += part));
  const names = parseDepfile(rule);
  const found = names.map((name) => resolve(root, name)).filter(isFile);
  const folders = [...new Set([...found.map(dirname), ...searchedFolders(build.project)])];
  const missing = names.filter((name) => !isFile(resolve(root, name)));
  return [...found, ...missing.flatMap((name) => folders.map((folder) => resolve(folder, name)))];
}
