import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { compileKernel, probesFolder } from '../../test/support/probes';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { findSection, readElf, readSymbols, SymbolType } from '../elf';
import { OsdevError } from '../../messages/osdev-error';
import { Dwarf } from './dwarf';

beforeEach(needsLinuxGcc);

function build(compiler: string, flags: string) {
  const path = join(scratch(), 'kernel.elf');
  compileKernel(join(probesFolder, 'traps', 'main.c'), path, ['-w', ...flags.split(' ')], compiler);
  const elf = readElf(readFileSync(path));
  const addresses = readSymbols(elf)
    .filter(({ type }) => type === SymbolType.Function)
    .flatMap(({ address, size }) =>
      Array.from({ length: Math.ceil(size / 7) }, (_, index) => address + BigInt(7 * index)),
    );
  return { path, elf, addresses };
}

it.for([
  ['gcc', '-gdwarf-4'],
  ['gcc', '-gdwarf-5 -gz'],
  ['clang', '-gdwarf-4'],
  ['clang', '-gdwarf-5 -ffunction-sections'],
  ['clang', '-gdwarf-5 -gdwarf64'],
])('agrees with llvm-symbolizer on the functions and lines of %s %s', ([compiler, flags], context) => {
  needs(context, compiler, 'llvm-symbolizer');
  const { path, elf, addresses } = build(compiler, flags);
  const input = addresses.map((address) => `0x${address.toString(16)}\n`).join('');
  const answers = execFileSync('llvm-symbolizer', ['--output-style=JSON', '--functions=short', '--obj', path], {
    input,
    encoding: 'utf8',
    maxBuffer: 1 << 26,
  });
  const expected = answers
    .trim()
    .split('\n')
    .map((line) =>
      JSON.parse(line).Symbol.map(
        ({ FunctionName, FileName, Line }) => `${FunctionName} ${basename(FileName)}:${Line}`,
      ),
    );
  const dwarf = new Dwarf(elf);
  const found = addresses.map((address) =>
    dwarf.placesAt(address).map(({ name, path = '', line = 0 }) => `${name} ${basename(path)}:${line}`),
  );
  expect(found).toEqual(expected);
  expect(found.some((places) => places.length > 2)).toBe(true);
});

it('answers or throws an OsdevError, whichever byte is damaged', () => {
  const { elf, addresses } = build('gcc', '-gdwarf-5');
  let refusals = 0;
  for (const name of ['info', 'abbrev', 'line', 'rnglists']) {
    const { offset } = findSection(elf, `.debug_${name}`)!;
    for (let at = offset; at < offset + 64; at++) {
      elf.bytes[at] ^= 0xff;
      try {
        new Dwarf(elf).placesAt(addresses[0]);
      } catch (error) {
        expect(error).toBeInstanceOf(OsdevError);
        refusals++;
      }
      elf.bytes[at] ^= 0xff;
    }
  }
  expect(refusals).toBeGreaterThan(0);
});
