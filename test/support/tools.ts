import { existsSync, readFileSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import type { TestContext } from 'vitest';

// Debian keeps fsck.fat and sgdisk where only root's PATH looks.
const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

/** The path of a program on the PATH, or of a file given by its absolute path. */
export function findTool(name: string): string | undefined {
  if (isAbsolute(name)) return existsSync(name) ? name : undefined;
  return folders.flatMap((folder) => [join(folder, name), join(folder, `${name}.exe`)]).find(existsSync);
}

/** Skips the test, with the reason, unless each program or file is installed. `.ci/run` counts a skip as a failure. */
export function needs(context: TestContext, ...tools: string[]): void {
  const missing = tools.filter((tool) => !findTool(tool));
  context.skip(missing.length > 0, `needs ${missing.join(', ')}`);
}

/** For tests that run x86-64 code natively, or that need the host's gcc to make x86-64 ELF files. */
export function needsLinuxGcc(context: TestContext): void {
  context.skip(process.platform !== 'linux' || process.arch !== 'x64', 'needs an x86-64 Linux host');
  needs(context, 'gcc');
}

/** The host's processor is the judge of x86-64-v3. */
export function needsHostV3(context: TestContext): void {
  needsLinuxGcc(context);
  const flags = readFileSync('/proc/cpuinfo', 'latin1').split(/\s/);
  context.skip(
    !['avx2', 'fma', 'bmi2', 'aes'].every((flag) => flags.includes(flag)),
    "the host's processor is not x86-64-v3 with AES",
  );
}
