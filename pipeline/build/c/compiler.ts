import { basename, dirname } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { findProgram, installCommand } from '../../host/programs';
import { architectures, type KernelArchitecture } from '../../project/architecture';
import { ask, fileIdentity, programIdentity, versionOf } from '../program-identity';
import { processors } from './processors';

export interface Compiler {
  /** What it was chosen for. */
  arch: KernelArchitecture;
  family: 'gcc' | 'clang' | 'zig';
  /** The program's path, and for zig the word `cc`. */
  command: string[];
  name: string;
  version: string;
  /** It makes only 32-bit code, as i686-elf-gcc does. */
  only32Bit: boolean;
  /** Changes with the compiler, its assembler or its linker, and holds no path. */
  identity: string;
}

const compilerPackages = { apt: 'gcc', dnf: 'gcc', pacman: 'gcc', brew: 'x86_64-elf-gcc', winget: 'LLVM.LLVM' };
const clangPackages = { ...compilerPackages, apt: 'clang lld', dnf: 'clang lld', pacman: 'clang lld' };
const crossPackages = { ...clangPackages, brew: 'lld' };

/** The compiler that the settings name; else the one in CC, or the first of the usual ones, that can make ELF files for `arch`. */
export async function findCompiler(
  configured?: string,
  cwd?: string,
  table = 'kernel',
  arch: KernelArchitecture = 'x86_64',
): Promise<Compiler> {
  if (configured) {
    const found = await examine(configured, arch, cwd);
    if (typeof found === 'object') return found;
    throw new OsdevError(
      `${table}.compiler is "${configured}", but it ${found ?? 'was not found'}. Remove the key to let osdev choose one.`,
    );
  }
  const candidates = processors[arch].compilers;
  const rejections: string[] = [];
  for (const name of new Set([process.env.CC, ...candidates].filter((name): name is string => Boolean(name)))) {
    const found = await examine(name, arch, cwd);
    if (typeof found === 'object') return found;
    if (found) rejections.push(`${name} ${found}.`);
  }
  const install = installCommand(
    arch !== 'x86_64' ? crossPackages : process.arch === 'x64' ? compilerPackages : clangPackages,
  );
  throw new OsdevError(
    [
      `No C compiler here can make ${architectures[arch].title} ELF files. osdev looked for ${candidates.join(', ')}.`,
      ...rejections,
      `Install one: ${install}`,
    ].join('\n'),
  );
}

/** The compiler, or why it will not do, or undefined if there is no such program. */
async function examine(name: string, arch: KernelArchitecture, cwd?: string): Promise<Compiler | string | undefined> {
  const program = findProgram(name.replace(/(?<=zig) cc$/, ''), { cwd });
  if (!program) return undefined;
  const isZig = /^zig(\.exe)?$/i.test(basename(program));
  const command = isZig ? [program, 'cc'] : [program];
  const version = await versionOf(command);
  if (version === undefined) return 'does not run';
  const identity = `${version} ${fileIdentity(program)}`;
  const compiler = { arch, command, name: basename(program), version, only32Bit: false, identity };
  if (isZig) return arch === 'x86_64' ? { ...compiler, family: 'zig' } : 'can be used by osdev only for x86';
  // macOS has a `gcc` that is clang, so the name does not tell.
  return /clang/i.test(version) ? examineClang(compiler) : examineGcc(compiler);
}

async function examineClang(compiler: Omit<Compiler, 'family'>): Promise<Compiler | string> {
  const linker = findProgram('ld.lld', { folders: [dirname(compiler.command[0])] });
  if (!linker) return `has no linker for ELF (${installCommand(crossPackages)})`;
  return { ...compiler, family: 'clang', identity: `${compiler.identity} ${await programIdentity(linker)}` };
}

async function examineGcc(compiler: Omit<Compiler, 'family'>): Promise<Compiler | string> {
  const answer = async (flag: string) => (await ask([...compiler.command, flag])).output.trim();
  const identify = async (tool: string) => {
    const program = findProgram(await answer(`-print-prog-name=${tool}`));
    return program && programIdentity(program);
  };
  const [machine, ...binutils] = await Promise.all([answer('-dumpmachine'), identify('as'), identify('ld')]);
  if (!processors[compiler.arch].gccMachine.test(machine) || /mingw|cygwin|msys|darwin|windows/.test(machine)) {
    return `makes code for ${machine || 'an unknown machine'}, not ${architectures[compiler.arch].title} ELF`;
  }
  if (!binutils.every(Boolean)) return 'has no assembler or no linker (they come with binutils)';
  const identity = [compiler.identity, machine, ...binutils].join(' ');
  return { ...compiler, family: 'gcc', only32Bit: machine.startsWith('i'), identity };
}

export function findNasm(): string {
  const nasm = findProgram('nasm');
  if (nasm) return nasm;
  const install = installCommand({ apt: 'nasm', dnf: 'nasm', pacman: 'nasm', brew: 'nasm', winget: 'NASM.NASM' });
  throw new OsdevError(`The project has NASM sources, but nasm is not installed. Install it: ${install}`);
}

export function installCxxCommand(): string {
  return installCommand({ ...compilerPackages, apt: 'g++', dnf: 'gcc-c++' });
}
