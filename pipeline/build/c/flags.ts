import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { architectures } from '../../project/architecture';
import type { Project } from '../../project/project';
import { packageFile } from '../../host/package-files';
import { executableFormat } from '../executable';
import type { Compiler } from './compiler';
import { compilerFlagsOf, lentFlags } from '../../project/sources/flag-files';
import { bareLinkFlags, programLinkFlags, linkerScript } from './linker-script';
import { processors } from './processors';
import { argumentPath, includeFolders, type Language, type SourceFile } from '../../project/sources/c-sources';

/** What the compiler is asked for. gcc cannot make a PE file, so for UEFI it makes an ELF file that we convert. */
export type Target = 'kernel' | 'pie-kernel' | 'i386' | 'efi' | 'efi-from-elf';

const everywhere = [
  '-O2',
  '-g',
  '-ffreestanding',
  // These need a run time that a kernel does not have, and some distributions turn them on.
  '-fno-stack-protector',
  '-fno-stack-check',
  '-fcf-protection=none',
  '-U_FORTIFY_SOURCE',
  // Backtraces follow the frame pointers.
  '-fno-omit-frame-pointer',
  '-fno-asynchronous-unwind-tables',
];

/** The day on which the embedded machine's clock starts. Older compilers do not know SOURCE_DATE_EPOCH. */
const fixedDate = [
  '-Wno-builtin-macro-redefined',
  '-D__DATE__="Jan  1 2026"',
  '-D__TIME__="00:00:00"',
  '-D__TIMESTAMP__="Thu Jan  1 00:00:00 2026"',
];

function machineFlags({ kind }: Project, { arch, family, version }: Compiler, target: Target): string[] {
  const { kernelFlags, programFlags, codeModel, laterGcc, efiFlags } = processors[arch];
  if (target === 'efi' || target === 'efi-from-elf') return efiFlags[family] ?? [];
  const major = Number(/\) (\d+)\./.exec(version)?.[1]);
  return [
    ...(arch === 'x86_64' ? [target === 'i386' ? '-m32' : '-m64'] : []),
    ...(kind === 'program' ? programFlags : kernelFlags),
    ...(family === 'gcc' && laterGcc && major >= laterGcc.since ? laterGcc.flags : []),
    ...(target === 'pie-kernel' ? [] : ['-fno-pic', '-fno-pie']),
    ...(target === 'kernel' && kind !== 'program' ? codeModel : []),
  ];
}

const cxxWithoutRuntime = ['-fno-exceptions', '-fno-rtti', '-fno-threadsafe-statics', '-fno-use-cxa-atexit'];

const elfLinkFlags = ['-Wl,--build-id=none', '-Wl,-z,max-page-size=0x1000', '-Wl,-z,noexecstack'];
const staticPie = ['-static-pie', '-Wl,-pie', '-Wl,--no-dynamic-linker', '-Wl,-z,text'];

export function targetOf(project: Project, compiler: Compiler): Target {
  const all = compilerFlagsOf(project);
  if (executableFormat(project) === 'efi') return efiTargetOf(project, compiler);
  if (compiler.only32Bit || all.includes('-m32')) return 'i386';
  return all.some((flag) => /^-f(pie|pic)$/i.test(flag)) ? 'pie-kernel' : 'kernel';
}

function efiTargetOf({ table }: Project, { arch, family, name }: Compiler): Target {
  const { efiFlags } = processors[arch];
  if (efiFlags[family]) return family === 'gcc' ? 'efi-from-elf' : 'efi';
  const [able] = Object.keys(efiFlags);
  const cure = able
    ? `Set ${table}.compiler = "${able}"`
    : `Make it with a command of yours, or remove ${table}.format`;
  throw new OsdevError(`osdev cannot make a UEFI application for ${architectures[arch].title} with ${name}. ${cure}.`);
}

/** The user's flags come after ours, so that they win, and a library's after those. osdev's headers come last. */
export function compileFlags(project: Project, compiler: Compiler, target: Target, source: SourceFile): string[] {
  const { language, library } = source;
  return [
    ...driverFlags(compiler, target, 'compile'),
    ...everywhere,
    ...machineFlags(project, compiler, target),
    // The linker script then puts the entry point first.
    ...(executableFormat(project) === 'binary' ? ['-ffunction-sections'] : []),
    ...(language === 'c++' ? cxxWithoutRuntime : []),
    ...fixedDate,
    // GDB reads no CodeView.
    ...(compiler.family === 'clang' && target === 'efi' ? ['-gdwarf'] : []),
    // zig has its own name for a UEFI entry point, and takes no other.
    ...(compiler.family === 'zig' && target === 'efi' ? ['-Defi_main=EfiMain'] : []),
    // clang's assembler ignores the prefix map.
    ...(compiler.family === 'gcc' ? [] : ['-fdebug-compilation-dir=.']),
    `-ffile-prefix-map=${project.root}=.`,
    `-ffile-prefix-map=${packageFile('include')}=osdev/include`,
    ...headerFolders(project, source).map((folder) => `-I${folder}`),
    ...flagsForLanguage(project, language),
    ...(library ? lentFlags(library, flagsForLanguage(library, language), project) : []),
    '-isystem',
    packageFile('include'),
  ];
}

/** A library does not see the headers of the project that uses it. */
function headerFolders(project: Project, { library }: SourceFile): string[] {
  const folders = library ? includeFolders(library, true) : includeFolders(project);
  return folders.map((folder) => argumentPath(project, folder));
}

function flagsForLanguage({ config }: Project, language: Language): string[] {
  const { flags, cFlags, cxxFlags } = config.kernel;
  return [
    ...flags.filter((flag) => !flag.startsWith('-std=') || language === languageOfStandard(flag)),
    ...(language === 'c' ? cFlags : language === 'c++' ? cxxFlags : []),
  ];
}

/**
 * What to compile with once more after this complaint. Without x87, clang refuses even the unused functions for `long
 * double` in <limits>, and version 14 fails on some `float` code for i386. With x87 allowed and floating point done in software, it still emits no x87 instruction.
 */
export function softFloatFlags(project: Project, complaint: string): string[] {
  if (!/[/\\][cg]\+\+.*requires +'long double' type support|backend: .* promotion-related/.test(complaint)) return [];
  const usesSse = compilerFlagsOf(project).some((flag) => /^-m(s+e|avx)/.test(flag));
  const features = ['+x87', ...(usesSse ? [] : ['+soft-float'])];
  return features.flatMap((feature) => ['-Xclang', '-target-feature', '-Xclang', feature]);
}

function languageOfStandard(flag: string): Language {
  return flag.includes('++') ? 'c++' : 'c';
}

/** No debug information unless the user asks, because NASM writes the current folder into it. */
export function nasmFlags(project: Project, target: Target, source: SourceFile): string[] {
  const { path, library } = source;
  const format = target === 'efi' ? 'win64' : target === 'i386' ? 'elf32' : 'elf64';
  return [
    ...['-f', format],
    ...[posix.dirname(path), ...headerFolders(project, source)].map((folder) => `-I${folder}/`),
    ...project.config.kernel.nasmFlags,
    ...(library ? lentFlags(library, library.config.kernel.nasmFlags, project) : []),
  ];
}

export function linkFlags(project: Project, compiler: Compiler, target: Target): string[] {
  const { flags, linkFlags } = project.config.kernel;
  const script = linkerScript(project, target);
  const ours: Record<Target, string[]> = {
    kernel: [...elfLinkFlags, '-static', '-no-pie'],
    'pie-kernel': [...elfLinkFlags, ...staticPie],
    // x86_64-elf-gcc does not tell its linker of -m32.
    i386: [...elfLinkFlags, '-static', '-no-pie', ...(compiler.family === 'gcc' ? ['-Wl,-m,elf_i386'] : [])],
    efi:
      compiler.family === 'zig'
        ? ['-Wl,--subsystem,efi_application']
        : ['-Wl,-entry:efi_main', '-Wl,-subsystem:efi_application', '-Wl,-timestamp:0', '-Wl,-debug:dwarf'],
    'efi-from-elf': [...elfLinkFlags, ...staticPie],
  };
  return [
    ...driverFlags(compiler, target, 'link'),
    // Link-time optimisation generates code, and needs the same flags as a compilation.
    ...machineFlags(project, compiler, target),
    '-nostdlib',
    ...ours[target],
    ...[...programLinkFlags(project), ...bareLinkFlags(project, target)].map((flag) => `-Wl,${flag}`),
    ...(script ? ['-T', argumentPath(project, script)] : []),
    ...(script && compiler.family === 'zig' ? entryFlags(script) : []),
    ...project.libraries
      .filter(({ kind }) => kind === 'library')
      .flatMap((library) => lentFlags(library, library.config.kernel.linkFlags, project)),
    ...flags,
    ...linkFlags,
  ];
}

/** zig tells the linker to start at _start, which overrules the script. */
function entryFlags(script: string): string[] {
  const withoutComments = readFileSync(script, 'utf8').replace(/\/\*.*?\*\//gs, '');
  const entry = /\bENTRY\s*\(\s*"?([\w.$]+)/.exec(withoutComments)?.[1];
  return entry ? [`-Wl,--entry,${entry}`] : [];
}

export function driverFlags({ family, arch }: Compiler, target: Target, step: 'compile' | 'link'): string[] {
  const architecture = target === 'i386' ? 'i686' : arch;
  if (family === 'gcc') return [];
  if (family === 'zig') {
    const triple = target === 'efi' ? 'x86_64-uefi-msvc' : `${target === 'i386' ? 'x86' : 'x86_64'}-freestanding-none`;
    return ['-target', triple, '-fno-sanitize=undefined', '-Qunused-arguments'];
  }
  // For a bare-metal triple, clang before 19 hands the link to the host's gcc.
  const system = target === 'efi' ? 'windows' : step === 'link' ? 'linux-gnu' : 'none-elf';
  return [
    `--target=${architecture}-unknown-${system}`,
    '-Qunused-arguments',
    ...(step === 'link' ? ['-fuse-ld=lld'] : []),
  ];
}
