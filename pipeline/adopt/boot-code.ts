import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';

const maxSourceSize = 1 << 20;

/** A source with one of the magic numbers that open the headers of Multiboot and Multiboot2. */
export function findMultibootSource(folder: string): string | undefined {
  return findSource(folder, 'S,s,asm,nasm,ld,h,c,cc,cpp,hpp,rs,zig', /1badb002|e85250d6/i);
}

/** One with the signature that ends a boot sector, or the address at which a BIOS starts it. */
export function findBootSectorSource(folder: string): string | undefined {
  return findSource(folder, 'S,s,asm,nasm,ld', /\b(0x|0)(aa55|7c00)h?\b|0x55\s*,\s*0xaa\b/i);
}

function findSource(cwd: string, endings: string, pattern: RegExp): string | undefined {
  const ignore = ['**/{node_modules,target,build,zig-cache,zig-out}/**', 'limine/**'];
  return glob
    .sync(`**/*.{${endings}}`, { cwd, ignore, deep: 8, stats: true, followSymbolicLinks: false, suppressErrors: true })
    .filter(({ stats }) => stats && stats.size <= maxSourceSize)
    .map(({ path }) => path)
    .sort()
    .find((path) => pattern.test(readFileSync(join(cwd, path), 'latin1')));
}
