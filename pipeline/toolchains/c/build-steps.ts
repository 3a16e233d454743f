import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join, posix, resolve } from 'node:path';
import { OsdevError } from '../../../formats/osdev-error';
import { utf16Order } from '../../../formats/text';
import { createAtomically, writeAtomically } from '../../atomic-file';
import { buildNames } from '../../build-folder';
import type { Project } from '../../config/project';
import { workFolder } from '../../output-record';
import { runProgram } from '../../programs';
import { ask, programIdentity } from '../program-identity';
import type { BuildRequest } from '../toolchain';
import { findCompiler, findNasm, installCxxCommand, type Compiler } from './compiler';
import { parseDepfile } from './depfile';
import { elfToPe } from './elf-to-pe';
import { compileFlags, driverFlags, linkFlags, nasmFlags, targetOf, type Target } from './flags';
import { ObjectCache } from './object-cache';
import { argumentPath, type Source } from './sources';

/** One source file's way to its object file. */
export interface Unit extends Source {
  object: string;
  command: string[];
}

export interface Build extends Omit<BuildRequest, 'output'> {
  compiler: Compiler;
  target: Target;
  objectFolder: string;
  cache: ObjectCache;
  libraries: string[];
  /** Where the compiler looks for headers by itself. */
  compilersFolders: Promise<string[]>;
}

/** Finds the tools. Each `purpose` has object files of its own. */
export async function openBuild(
  request: Omit<BuildRequest, 'output'>,
  sources: Source[],
  purpose = '',
): Promise<Build> {
  const { project } = request;
  const compiler = await findCompiler(project.config.kernel.compiler, project.root);
  const target = targetOf(project, compiler);
  const objectFolder = join(workFolder(project, buildNames.objects), purpose + folderOfProfile(project.profile));
  const cache = await ObjectCache.open(
    project,
    sources.map(({ path }) => path),
  );
  const compilersFolders = defaultIncludeFolders(project, compiler, target);
  const libraries = await libgcc(project, compiler, target);
  return { ...request, compiler, target, objectFolder, cache, libraries, compilersFolders };
}

/** Those of C++ include those of C, but a compiler may lack C++. */
async function defaultIncludeFolders(project: Project, compiler: Compiler, target: Target): Promise<string[]> {
  const flags = [...driverFlags(compiler, target, 'compile'), ...(target === 'i386' ? ['-m32'] : [])];
  for (const language of ['c++', 'c']) {
    const { output } = await ask(
      [...compiler.command, ...flags, '-x', language, '-E', '-v', '-'],
      toolEnvironment(project),
    );
    const list = /^#include <\.\.\.> search starts here:$([^]*)^End of search list/m.exec(output)?.[1];
    if (list !== undefined)
      return list
        .trim()
        .split(/\s*\n\s*/)
        .map((folder) => resolve(folder));
  }
  return [];
}

function folderOfProfile(profile?: string): string {
  return profile === undefined ? 'default' : `profile-${profile.replace(/[^\w-]/g, '_')}`;
}

export function plan(
  { project, compiler, target, objectFolder }: Build,
  source: Source,
  flags: string[],
  name = source.path,
): Unit {
  const object = join(objectFolder, `${name.replace(/(?<=^|\/)\.\.(?=\/)|:/g, '__')}.o`);
  const tool =
    source.language === 'nasm'
      ? [findNasm(), ...nasmFlags(project, target, posix.dirname(source.path))]
      : [...compiler.command, ...compileFlags(project, compiler, target, source.language), ...flags, '-c'];
  return { ...source, object, command: [...tool, source.path, '-o', argumentPath(project, object)] };
}

export async function compileAll(build: Build, units: Unit[]) {
  const { cache } = build;
  const nasmIdentity = units.some(({ language }) => language === 'nasm') && (await programIdentity(findNasm()));
  const filesRead = new Set<string>();
  const failed: string[] = [];
  const waiting = [...units];
  let compiled = 0;

  const work = async () => {
    for (let unit; failed.length === 0 && (unit = waiting.shift());) {
      const identity = unit.language === 'nasm' ? nasmIdentity : build.compiler.identity;
      const recipe = JSON.stringify([identity, unit.command]);
      let dependencies = cache.lookUp(unit.object, recipe);
      if (!dependencies) {
        const startedAt = Date.now();
        const listed = await compile(build, unit);
        if (!listed) failed.push(unit.path);
        else dependencies = cache.record(unit.object, recipe, listed, startedAt);
        compiled++;
      }
      dependencies?.forEach((file) => filesRead.add(file));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  if (failed.length > 0) throw compileError(build.project, failed.sort());
  return { compiled, dependencies: filesRead };
}

function compileError({ root }: Project, paths: string[]): OsdevError {
  const isWide = (file: string) => existsSync(file) && utf16Order(readFileSync(file));
  const wide = paths.find((path) => isWide(resolve(root, path)));
  const cure = wide ? ` ${wide} is saved as UTF-16, which compilers do not read. Save it as UTF-8.` : '';
  return new OsdevError(`${paths.join(' and ')} did not compile.${cure}`);
}

/** The files that the tool read, or undefined if it failed. */
async function compile(build: Build, unit: Unit): Promise<string[] | undefined> {
  const depfile = `${unit.object}.d`;
  const depfileArgument = argumentPath(build.project, depfile);
  mkdirSync(dirname(unit.object), { recursive: true });
  rmSync(depfile, { force: true });

  const isNasm = unit.language === 'nasm';
  const listing = isNasm ? [] : ['-MD', '-MT', 'object', '-MF', depfileArgument];
  const { succeeded, output } = await runTool(build, [...unit.command, ...listing]);
  if (!succeeded && output.includes('cc1plus') && /cannot execute|execvp/.test(output)) {
    throw new OsdevError(`${build.compiler.name} cannot compile C++ here. Install that: ${installCxxCommand()}`);
  }
  if (!succeeded) return undefined;
  // NASM 2.16 leaves the included files out of what -MD writes, so they are asked for in a second run.
  if (isNasm) await runTool(build, [...unit.command, '-w-all', '-M', '-MT', 'object', '-MF', depfileArgument]);
  // There is no such file for a .s source, which is not preprocessed.
  return [unit.path, ...(existsSync(depfile) ? parseDepfile(readFileSync(depfile, 'utf8')) : [])];
}

/** A test's kernel, whose file of cases is `test`, is linked beside others. */
export async function link(build: Build, units: Unit[], output: string, test?: string): Promise<void> {
  const { project, compiler, target, libraries } = build;
  // In a file, because Windows limits a command line to 32 KiB.
  const list = join(build.objectFolder, `${test ?? 'objects'}.rsp`);
  const quoted = units.map(({ object }) => `"${argumentPath(project, object).replace(/["\\]/g, '\\$&')}"\n`);
  writeAtomically(list, quoted.join(''));

  const inputs = [`@${argumentPath(project, list)}`, ...linkFlags(project, compiler, target), ...libraries];
  await createAtomically(output, async (temporary) => {
    const { succeeded } = await runTool(build, [
      ...compiler.command,
      ...inputs,
      '-o',
      argumentPath(project, temporary),
    ]);
    if (!succeeded) throw new OsdevError(`${project.name} did not link.`);
    if (target !== 'efi-from-elf') return;
    const elf = readFileSync(temporary);
    if (test) writeAtomically(elfBeside(output), elf);
    writeFileSync(temporary, elfToPe(elf));
  });
}

/** Where a test keeps the ELF file that its UEFI application was made from, for its debug information. */
export function elfBeside(executable: string): string {
  return `${executable}.elf`;
}

/** gcc calls it for wide division and the like. A 64-bit host often has no 32-bit one, and names the wrong file. */
async function libgcc(project: Project, compiler: Compiler, target: Target): Promise<string[]> {
  if (compiler.family !== 'gcc' || target === 'efi-from-elf') return [];
  const find = async (...flags: string[]) =>
    (await ask([...compiler.command, ...flags, '-print-libgcc-file-name'])).output.trim();
  const own = await find();
  const is32OnHost = target === 'i386' && !compiler.only32Bit;
  const path = is32OnHost ? await find('-m32') : own;
  return existsSync(resolve(project.root, path)) && !(is32OnHost && path === own) ? [path] : [];
}

async function runTool({ project, onOutput }: Build, command: string[]) {
  const result = await runProgram(command, { cwd: project.root, env: toolEnvironment(project) });
  if (result.output) onOutput(result.output);
  return result;
}

/** The host's include paths are kept out, so that the sources alone decide the output. */
function toolEnvironment(project: Project): NodeJS.ProcessEnv {
  const { CPATH, C_INCLUDE_PATH, CPLUS_INCLUDE_PATH, NASMENV, ...rest } = process.env;
  return { ...rest, PWD: project.root };
}
