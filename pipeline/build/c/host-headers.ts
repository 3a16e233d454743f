import { resolve } from 'node:path';
import { packageFile } from '../../host/package-files';
import { ask } from '../program-identity';
import type { Compiler } from './compiler';
import type { Target } from './flags';
import type { Language } from '../../project/sources/c-sources';

/** Where the compiler looks for headers by itself. Those of C++ include those of C, but a compiler may lack C++. */
export async function includeSearchPath(command: string[], env: NodeJS.ProcessEnv): Promise<string[]> {
  for (const language of ['c++', 'c']) {
    const { output } = await ask([...command, '-x', language, '-E', '-v', '-'], env);
    const list = /^#include <\.\.\.> search starts here:$([^]*)^End of search list/m.exec(output)?.[1];
    if (list === undefined) continue;
    const folders = list.trim().split(/\s*\n\s*/);
    return folders.filter((folder) => !folder.endsWith('(framework directory)')).map((folder) => resolve(folder));
  }
  return [];
}

/**
 * Whether the compiler needs the headers that it has for the host. clang looks for no C++ library for a bare machine,
 * and a 64-bit gcc finds part of one for -m32, and of its own <limits.h>, only where 32-bit packages are installed.
 */
export function borrowsHostHeaders(compiler: Compiler, target: Target, language: Language): boolean {
  if (compiler.family === 'gcc') return target === 'i386' && !compiler.only32Bit;
  return compiler.family === 'clang' && language === 'c++';
}

/** Flags that put the host's search path behind the target's. The C++ library must come before the C library. */
export function hostHeaderFlags(
  compiler: Compiler,
  target: Target,
  hostFolders: string[],
  userFlags: string[],
): string[] {
  if (userFlags.some((flag) => /^-nostd(lib)?inc/.test(flag))) return [];
  const goesFirst = (folder: string) => compiler.family === 'clang' && /[/\\][cg]\+\+/.test(folder);
  const folders = [packageFile('include', 'osdev', 'host'), ...hostFolders];
  return [
    ...folders.flatMap((folder) => [goesFirst(folder) ? '-isystem' : '-idirafter', folder]),
    // For UEFI clang poses as Microsoft's compiler, and leaves out the macros that libstdc++ goes by.
    ...(target === 'efi' && folders.some(goesFirst) ? ['-fgnuc-version=4.2.1', '-D__STRICT_ANSI__'] : []),
  ];
}
