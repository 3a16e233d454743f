import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import type { Guess } from './guess';

/** The magic numbers that open the headers of Multiboot and Multiboot2. */
const headerMagic = /1badb002|e85250d6/i;
const maxSourceSize = 1 << 20;

/** Most such kernels count on a BIOS, and osdev would otherwise boot them under UEFI. */
export function guessMultiboot(cwd: string, { hasMenu }: { hasMenu: boolean }): Guess[] {
  const ignore = ['**/{node_modules,target,build}/**', 'limine/**'];
  const header = glob
    .sync('**/*.{S,s,asm,nasm,ld,h,c,rs}', { cwd, ignore, deep: 8, stats: true, followSymbolicLinks: false })
    .filter(({ stats }) => stats && stats.size <= maxSourceSize)
    .map(({ path }) => path)
    .sort()
    .find((path) => headerMagic.test(readFileSync(join(cwd, path), 'latin1')));
  if (!header) return [];
  return [
    { key: 'boot.type', value: 'bios', reason: `${header} has a Multiboot header, and VGA text needs a BIOS` },
    ...(hasMenu ? [] : [{ key: 'boot.direct', value: true, reason: 'The emulator can load it without GRUB' }]),
  ];
}
