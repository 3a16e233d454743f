import { join, resolve } from 'node:path';
import glob from 'fast-glob';
import { isFile, isWithin, portableRelative } from '../host/paths';
import { readText } from '../project/settings/text';
import { hasUnknown } from './make/unknown';

/** How a file that sets up a cross compiler is known. */
export interface ToolchainFiles {
  pattern: string;
  content: RegExp;
  /** Those that the project's scripts give to the build. */
  named: string[];
}

const forAPc = /x86|amd64|x64|i[3-6]86/i;
const forAnother = /aarch64|\barm|riscv|loongarch|mips|mac_|darwin|mingw|windows/i;

/** CMake's toolchain file or Meson's cross file, by its path from `folder`. Of several, one for a PC. */
export function findToolchainFile(folder: string, { pattern, content, named }: ToolchainFiles) {
  const ignore = ['**/{node_modules,subprojects,CMakeFiles,meson-private}/**'];
  const found = glob
    .sync(pattern, { cwd: folder, ignore, deep: 4, stats: true, followSymbolicLinks: false, suppressErrors: true })
    .filter(({ path, stats }) => stats && stats.size < 2 ** 16 && content.test(readText(join(folder, path))))
    .map(({ path }) => path)
    .sort();
  // A script may run in a build folder, or in the folder above the project.
  const ofScripts = named
    .filter((path) => !hasUnknown(path))
    .flatMap((path) => ['.', 'build', '..'].map((from) => resolve(folder, from, path)))
    .filter((path) => isWithin(folder, path) && isFile(path))
    .map((path) => portableRelative(folder, path));
  const isUsual = (path: string) => !forAnother.test(path);
  const others = found.filter(isUsual).sort((a, b) => Number(forAPc.test(b)) - Number(forAPc.test(a)));
  return { asked: ofScripts.find(isUsual) ?? ofScripts.at(0), others };
}
