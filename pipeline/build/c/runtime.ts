import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { withLock } from '../../host/downloads/lock';
import { packageFile } from '../../host/package-files';
import { ask } from '../program-identity';
import type { Build } from './build';
import { compileAll, planOwnCode } from './compile';
import { argumentPath } from '../../project/sources/c-sources';

/** The files of include/osdev/runtime/, by the symbols that each defines. */
const parts = {
  integers: /^__(u?(div|mod|divmod)|mulo?|ash[lr]|lshr|c[lt]z|ffs|clrsb|popcount|parity|bswap)[sdt]i\d$/,
  floats: /^__([a-z]+[sd]f[23]|float(un)?[sd]i[sd]f|fix(uns)?[sd]f[sd]i)$/,
  memory: /^mem(cpy|move|set|cmp)$/,
  cxx: /^(__cxa_pure_virtual|_purecall)$/,
};

/** The user's flags may make every function call a hook of the kernel's. */
const withoutHooks = ['-fno-stack-protector', '-fwrapv'];

/**
 * What to add to a link's `words` for the symbols that a linker says it misses. Our helpers are compiled with the kernel's flags. Those
 * of libgcc are not: they use SSE, the red zone and the usual calling convention. So it serves only for what we lack.
 */
export async function helpersFor(
  build: Build,
  words: string[],
  complaint: string,
  asksForLibgcc: boolean,
): Promise<string[]> {
  const lines = complaint.split('\n').filter((line) => !line.startsWith('>>>'));
  // The rest of the line is in the user's language.
  const symbols = lines.flatMap((line) => /(\w+)\W*$/.exec(line.slice(-100))?.[1] ?? []);
  const names = Object.entries(parts).flatMap(([name, defines]) =>
    symbols.some((symbol) => defines.test(symbol)) ? name : [],
  );
  const objects = (await runtimeObjects(build, names)).filter((path) => !words.includes(path));
  if (objects.length > 0 || !symbols.some((symbol) => symbol.startsWith('_'))) return objects;
  return (asksForLibgcc ? ['-lgcc'] : await libgcc(build, words)).filter((word) => !words.includes(word));
}

/** Compiles files of include/osdev/runtime/. */
export async function runtimeObjects(build: Build, names: string[]): Promise<string[]> {
  const units = names.map((name) =>
    planOwnCode(build, packageFile('include', 'osdev', 'runtime', `${name}.c`), `osdev-${name}`, withoutHooks),
  );
  // Tests are linked side by side.
  if (units.length > 0) await withLock(join(build.objectFolder, 'runtime.lock'), () => compileAll(build, units));
  return units.map(({ object }) => argumentPath(build.project, object));
}

/** A 64-bit host often has no 32-bit one, and names the wrong file. */
async function libgcc({ project, compiler, target }: Build, words: string[]): Promise<string[]> {
  if (compiler.family !== 'gcc' || target === 'efi-from-elf') return [];
  const find = async (...flags: string[]) =>
    (await ask([...compiler.command, ...flags, '-print-libgcc-file-name'])).output.trim();
  // Of a cross gcc's libraries, the one for the kernel's ABI.
  const own = await find(...(compiler.arch === 'x86_64' ? [] : words.filter((word) => /^-m(arch|abi)=/.test(word))));
  const is32OnHost = target === 'i386' && !compiler.only32Bit;
  const path = is32OnHost ? await find('-m32') : own;
  return existsSync(resolve(project.root, path)) && !(is32OnHost && path === own) ? [path] : [];
}
