import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it, type TestContext } from 'vitest';
import { OsdevError } from '../../messages/osdev-error';
import { compileUefiApp } from '../../test/support/probes';
import { checkout } from '../../test/support/command';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import { readPe } from '../pe';
import { Pdb } from './pdb';

/** That of LLVM 14 misplaces the lines of inlined calls. */
const symbolizer = 'llvm-symbolizer-22';

function build(context: TestContext) {
  needs(context, 'clang', 'lld-link', symbolizer);
  const folder = scratch();
  const source = join(checkout, 'test', 'uefi', 'protocols.c');
  const path = compileUefiApp(source, join(folder, 'app.efi'), ['-g', '-gcodeview', '-Wl,-debug']);
  const {
    sections: [code],
    imageBase,
  } = readPe(readFileSync(path));
  const offsets = Array.from({ length: Math.floor(code.virtualSize / 7) }, (_, index) => 7 * index);
  return {
    path,
    offsets,
    start: Number(imageBase) + code.virtualAddress,
    bytes: readFileSync(join(folder, 'app.pdb')),
  };
}

it('agrees with llvm-symbolizer on the functions, lines and inlined calls', (context) => {
  const { path, offsets, start, bytes } = build(context);
  const pdb = new Pdb(bytes);
  const found = offsets
    .map((offset) => ({ offset, places: pdb.placesAt(1, offset) }))
    .filter(({ places }) => places.length > 0);
  const input = found.map(({ offset }) => `0x${(start + offset).toString(16)}\n`).join('');
  const answers = execFileSync(symbolizer, ['--output-style=JSON', '--obj', path], {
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
  expect(
    found.map(({ places }) => places.map(({ name, path = '', line = 0 }) => `${name} ${basename(path)}:${line}`)),
  ).toEqual(expected);
  expect(found.length).toBeGreaterThan(0.9 * offsets.length);
  expect(found.some(({ places }) => places.length > 2)).toBe(true);
});

it('throws only an OsdevError for a damaged file', (context) => {
  const { bytes } = build(context);
  const used = [...bytes.keys()].filter((at) => bytes[at] !== 0);
  const errors = [...used.slice(0, 50), ...used.filter((_, index) => index % 97 === 0)].flatMap((at) => {
    try {
      const pdb = new Pdb(Uint8Array.from(bytes).fill(0xff, at, at + 3));
      for (const { section, offset } of pdb.symbols) pdb.placesAt(section, offset + 100);
      return [];
    } catch (error) {
      return [error];
    }
  });
  expect(errors.length).toBeGreaterThan(0);
  expect(errors.filter((error) => !(error instanceof OsdevError))).toEqual([]);
});
