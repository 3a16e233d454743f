import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { findSection, readElf } from '../elf';
import { OsdevError } from '../../messages/osdev-error';
import { CallFrames } from './call-frames';

beforeEach(needsLinuxGcc);

const source = `volatile int sink;
__attribute__((noinline)) int leaf(volatile char *bytes) { return bytes[sink]; }
__attribute__((noinline)) int sized(int size) { return leaf(__builtin_alloca(size)) + 1; }
int _start(int a, int b) {
    char large[70000];
    if (leaf(large)) return sized(a) + a * b;
    __asm__ volatile(".fill 300, 1, 0x90");
    while (leaf(large + a)) sink += b;
    return a;
}`;

function build(compiler: string, flags: string): string {
  const cwd = scratch({ 'main.c': source });
  execFileSync(compiler, `-O2 -g -nostdlib -static -fno-pic ${flags} main.c -o main`.split(' '), { cwd });
  return join(cwd, 'main');
}

it.for([
  ['gcc', '-m64', ['rbp', 'rsp'], 6],
  ['gcc', '-m32', ['esp', 'ebp'], 4],
  ['gcc', '-m32 -fno-asynchronous-unwind-tables', ['esp', 'ebp'], 4],
  ['clang', '-m64 -fno-asynchronous-unwind-tables -fno-unwind-tables', ['rbp', 'rsp'], 6],
] as const)('agrees with readelf on %s %s', ([compiler, flags, names, first], context) => {
  needs(context, compiler, 'readelf');
  const path = build(compiler, flags);
  const frames = new CallFrames(readElf(readFileSync(path)));
  const table = execFileSync('readelf', ['--debug-dump=frames-interp', path], { encoding: 'utf8' });
  const rows = [...table.matchAll(/^(0*[1-9a-f][0-9a-f]{5,}) (\w+\+\d+) +(.*)$/gm)].map(([, address, cfa, places]) => ({
    address: BigInt(`0x${address}`),
    cfa,
    saved: (places.match(/-\d+/g) ?? []).map(Number).sort(),
  }));
  const found = rows.map(({ address }) => {
    const { cfa, registers } = frames.at(address)!;
    return { address, cfa: `${names[cfa!.register - first]}+${cfa!.offset}`, saved: [...registers.values()].sort() };
  });
  expect(rows.length).toBeGreaterThan(5);
  expect(found).toEqual(rows);
});

it('throws only its own error, whichever byte is damaged', () => {
  const bytes = readFileSync(build('gcc', '-m64'));
  const { offset, size } = findSection(readElf(bytes), '.eh_frame')!;
  let refusals = 0;
  for (let at = offset; at < offset + size; at++) {
    const elf = readElf(Buffer.from(bytes).fill(0xff, at, at + 1));
    try {
      new CallFrames(elf).at(elf.entry + 100n);
    } catch (error) {
      expect(error).toBeInstanceOf(OsdevError);
      refusals++;
    }
  }
  expect(refusals).toBeGreaterThan(0);
});
