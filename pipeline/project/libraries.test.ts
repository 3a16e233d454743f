import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { loadProject } from './project';

function load(tomls: Record<string, string>, profile?: string) {
  const files = Object.entries(tomls).map(([folder, text]) => [`${folder}/osdev.toml`, text]);
  const root = scratch({ 'nx.json': '{}', ...Object.fromEntries(files) });
  return loadProject({ configFile: join(root, 'app', 'osdev.toml'), profile });
}

const uses = (table: string, ...paths: string[]) => `[${table}]\nuses = ${JSON.stringify(paths)}\n`;

it.for([
  ['', 'kernel'],
  ['[Program]', 'program'],
  ['program.flags = []', 'program'],
  ['[library]', 'library'],
  ['[kernel]\nkind = "library"', 'library'],
  ['[program]\nkind = "library"', 'library'],
])('takes %j for a %s', ([app, kind]) => {
  expect(load({ app }).kind).toBe(kind);
});

it('lists each library once, before those that it uses', () => {
  const { libraries } = load({
    app: uses('program', '../base', '../left', 'right'),
    left: uses('library', '../base'),
    'libs/right': uses('kernel', '../../base'),
    base: '[library]',
  });
  expect(libraries.map(({ name }) => name)).toEqual(['left', 'right', 'base']);
});

it('hands its profile to a library that has one of that name', () => {
  const { libraries } = load(
    { app: `${uses('program', '../a', '../b')}[profiles.fast]`, a: '[profiles.fast.library]\nflags = ["-O3"]', b: '' },
    'fast',
  );
  expect(libraries.map(({ config }) => config.kernel.flags)).toEqual([['-O3'], []]);
});

it.for<[Record<string, string>, string]>([
  [
    { app: uses('program', '../a'), a: uses('library', '../b'), b: uses('library', '../a') },
    'a cycle: a uses b, which uses a.',
  ],
  [{ app: uses('program', '.') }, 'a cycle: app uses app.'],
  [{ app: uses('program', '../libc'), 'libs/libc': '' }, 'no such folder. Write "../libs/libc"'],
  [{ app: uses('program', '../lbic'), libc: '' }, 'program.uses has "../lbic", but there is no such folder. Write'],
  [{ app: uses('program', 'osdev.toml') }, 'that is a file'],
  [{ app: '[program]\nflags = "-O1"' }, 'program.flags is "-O1", but must be a list'],
  [{ app: '[program]\nusse = []' }, 'Did you mean program.uses?'],
  [{ app: '[kernel]\n[program]' }, 'has both [kernel] and [program]'],
  [{ app: '[kernel]\nformat = "binary"' }, 'only a [program] takes'],
])('explains %j', ([tomls, message]) => {
  expect(() => load(tomls)).toThrow(message);
});
