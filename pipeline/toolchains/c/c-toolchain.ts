import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join, posix, resolve } from 'node:path';
import { OsdevError } from '../../../formats/osdev-error';
import { createAtomically, writeAtomically } from '../../atomic-file';
import { buildNames, buildPath } from '../../build-folder';
import type { Project } from '../../config/project';
import { runProgram } from '../../programs';
import { programIdentity } from '../program-identity';
import type { BuildRequest, Toolchain } from '../toolchain';
import { findCompiler, findNasm, installCxxCommand, type Compiler } from './compiler';
import { parseDepfile } from './depfile';
import { elfToPe } from './elf-to-pe';
import { compileFlags, linkerScript, linkFlags, nasmFlags, targetOf, type Target } from './flags';
import { limineDefines } from './limine-dialect';
import { ObjectCache } from './object-cache';
import { argumentPath, findSources, type Source } from './sources';

/** One source file's way to its object file. */
interface Unit extends Source {
  object: string;
  command: string[];
}

interface Build extends BuildRequest {
  compiler: Compiler;
  target: Target;
  objectFolder: string;
}

/** Compiles C, C++, GAS and NASM sources, and links them. */
export const cToolchain: Toolchain = {
  async build(request) {
    const { project, output } = request;
    const sources = findSources(project);
    const compiler = await findCompiler(project.config.kernel.compiler, project.root);
    const objectFolder = buildPath(project, buildNames.objects, folderOfProfile(project.profile));
    const build = { ...request, compiler, target: targetOf(project, compiler), objectFolder };
    const script = linkerScript(project, build.target);
    const defines = limineDefines(project, sources);
    const units = sources.map((source) => plan(build, source, defines));

    writeCompileCommands(project, units);
    const { compiled, filesRead } = await compileAll(build, units);
    await link(build, units);
    return {
      executable: output,
      summary: `compiled ${compiled} of ${units.length} ${units.length === 1 ? 'file' : 'files'} with ${compiler.name}`,
      filesRead: [...filesRead, ...(script ? [script] : [])],
    };
  },
};

function folderOfProfile(profile?: string): string {
  return profile === undefined ? 'default' : `profile-${profile.replace(/[^\w-]/g, '_')}`;
}

function plan({ project, compiler, target, objectFolder }: Build, source: Source, defines: string[]): Unit {
  const object = join(objectFolder, `${source.path.replace(/(?<=^|\/)\.\.(?=\/)|:/g, '__')}.o`);
  const tool =
    source.language === 'nasm'
      ? [findNasm(), ...nasmFlags(project, target, posix.dirname(source.path))]
      : [...compiler.command, ...compileFlags(project, compiler, target, source.language), ...defines, '-c'];
  return { ...source, object, command: [...tool, source.path, '-o', argumentPath(project, object)] };
}

function writeCompileCommands(project: Project, units: Unit[]): void {
  const entries = units
    .filter(({ language }) => language !== 'nasm')
    .map(({ path, command }) => ({ directory: project.root, file: path, arguments: command }));
  writeAtomically(buildPath(project, buildNames.compileCommands), `${JSON.stringify(entries, null, 2)}\n`);
}

async function compileAll(build: Build, units: Unit[]) {
  const cache = await ObjectCache.open(
    build.project,
    units.map(({ path }) => path),
  );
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
  if (failed.length > 0) throw new OsdevError(`${failed.sort().join(' and ')} did not compile.`);
  return { compiled, filesRead };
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

async function link(build: Build, units: Unit[]): Promise<void> {
  const { project, compiler, target, output } = build;
  // In a file, because Windows limits a command line to 32 KiB.
  const list = join(build.objectFolder, 'objects.rsp');
  const quoted = units.map(({ object }) => `"${argumentPath(project, object).replace(/["\\]/g, '\\$&')}"\n`);
  writeAtomically(list, quoted.join(''));

  const inputs = [`@${argumentPath(project, list)}`, ...linkFlags(project, compiler, target), ...(await libgcc(build))];
  await createAtomically(output, async (temporary) => {
    const { succeeded } = await runTool(build, [
      ...compiler.command,
      ...inputs,
      '-o',
      argumentPath(project, temporary),
    ]);
    if (!succeeded) throw new OsdevError(`${project.name} did not link.`);
    if (target === 'efi-from-elf') writeFileSync(temporary, elfToPe(readFileSync(temporary)));
  });
}

/** gcc calls it for wide division and the like. A 64-bit host often has no 32-bit one, and names the wrong file. */
async function libgcc({ compiler, target, project }: Build): Promise<string[]> {
  if (compiler.family !== 'gcc' || target === 'efi-from-elf') return [];
  const ask = async (...flags: string[]) =>
    (await runProgram([...compiler.command, ...flags, '-print-libgcc-file-name'])).output.trim();
  const own = await ask();
  const is32OnHost = target === 'i386' && !compiler.only32Bit;
  const path = is32OnHost ? await ask('-m32') : own;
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
