import { Rank } from '../../project/settings/layer';
import { createHash } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { buildNames, folderOfProfile } from '../../project/outputs/build-folder';
import type { Project } from '../../project/project';
import { workFolder } from '../../project/outputs/output-record';
import { runProgram } from '../../host/programs';
import type { BuildRequest } from '../toolchain';
import { findCompiler, type Compiler } from './compiler';
import { driverFlags, targetOf, type Target } from './flags';
import { borrowsHostHeaders, includeSearchPath } from './host-headers';
import { ObjectCache } from './object-cache';
import { includeFolders, type SourceFile } from '../../project/sources/c-sources';
import { pathsInFlags } from '../../project/sources/flag-files';

export interface Build extends Omit<BuildRequest, 'output'> {
  compiler: Compiler;
  target: Target;
  objectFolder: string;
  cache: ObjectCache;
  /** Where the compiler looks for headers by itself. */
  compilersFolders: Promise<string[]>;
  /** The same when it compiles for the host, if a source needs those too. */
  hostFolders: string[];
}

/** Finds the tools. Each `purpose` has object files of its own. */
export async function openBuild(
  request: Omit<BuildRequest, 'output'>,
  sources: SourceFile[],
  purpose = '',
): Promise<Build> {
  const { project } = request;
  const { compiler: configured, arch } = project.config.kernel;
  const nasm = arch === 'x86_64' ? undefined : sources.find(({ language }) => language === 'nasm');
  if (nasm) {
    throw new OsdevError(
      `${nasm.path} is for NASM, which knows only x86, and ${project.table}.arch is "${arch}". Call GAS sources *.S, or leave it out of ${project.table}.sources.`,
    );
  }
  const compiler = await findCompiler(configured, project.root, project.table, arch);
  const target = targetOf(project, compiler);
  const objectFolder = join(workFolder(project, buildNames.objects), folderOf(project, purpose));
  const cache = await ObjectCache.open([
    project.root,
    ...includeFolders(project),
    ...pathsInFlags(project),
    ...sources.map(({ path }) => dirname(resolve(project.root, path))),
  ]);
  const searchPath = (flags: string[]) => includeSearchPath([...compiler.command, ...flags], toolEnvironment(project));
  const compilersFolders = searchPath([
    ...driverFlags(compiler, target, 'compile'),
    ...(target === 'i386' ? ['-m32'] : []),
  ]);
  const borrows = sources.some(({ language }) => borrowsHostHeaders(compiler, target, language));
  const hostFolders = borrows ? await searchPath([]) : [];
  return { ...request, compiler, target, objectFolder, cache, compilersFolders, hostFolders };
}

/** Tests are linked one by one, so a run with `--set kernel.flags=…` must not replace the objects of one beside it. */
function folderOf({ profile, ranks, config }: Project, purpose: string): string {
  const isOverridden = [...ranks].some(([key, rank]) => key.startsWith('kernel.') && rank > Rank.Profile);
  if (!purpose || !isOverridden) return purpose + folderOfProfile(profile);
  return `${purpose}set-${createHash('sha1').update(JSON.stringify(config.kernel)).digest('hex').slice(0, 8)}`;
}

export function runTool({ project }: Build, command: string[], onStdout?: (text: string) => void) {
  return runProgram(command, { cwd: project.root, env: toolEnvironment(project), onStdout });
}

/** Each adds a folder or a flag. They are kept out, so that the sources alone decide the output. */
const steersTools =
  /^(CPATH|(C|CPLUS|OBJC)_INCLUDE_PATH|LIBRARY_PATH|LD_RUN_PATH|LDEMULATION|GNUTARGET|CCC_OVERRIDE_OPTIONS|INCLUDE|LIB|_?LINK_?|NASMENV|NASM)$/;

function toolEnvironment(project: Project): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !steersTools.test(name));
  return { ...Object.fromEntries(kept), PWD: project.root };
}
