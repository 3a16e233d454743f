import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { packageFile } from '../host/package-files';

const LOADER = packageFile('dist', 'pipeline', 'loading', 'quick-require.js');

function program(files) {
  const folder = scratch({
    'start.js': `console.log(require(${JSON.stringify(LOADER)}).quickRequire('./a', __filename));`,
    'a.js': "module.exports = 'é' + require('./b');",
    'b.js': 'module.exports = 1;',
    ...files,
  });
  const at = (...path) => join(folder, ...path);
  const env = { ...process.env, OSDEV_CACHE_DIR: at('cache') };
  return {
    at,
    run: () => execFileSync(process.execPath, [at('start.js')], { env, encoding: 'utf8' }).trim(),
    cacheFile: () => at('cache', 'scripts', readdirSync(at('cache', 'scripts'))[0]),
  };
}

it('runs from the cache without writing it again', () => {
  const { run, cacheFile } = program();
  expect(run()).toBe('é1');
  const { ino, mtimeMs } = statSync(cacheFile());
  expect(readFileSync(cacheFile(), 'utf8')).toContain('module.exports = 1;');
  expect(run()).toBe('é1');
  expect(statSync(cacheFile())).toMatchObject({ ino, mtimeMs });
});

it('sees a module that has changed or moved', () => {
  const { run, at } = program();
  run();
  writeFileSync(at('b.js'), 'module.exports = 2;');
  expect(run()).toBe('é2');
  mkdirSync(at('b'));
  renameSync(at('b.js'), at('b', 'index.js'));
  writeFileSync(at('b', 'index.js'), 'module.exports = 3;');
  expect(run()).toBe('é3');
});

it('does without a cache that is cut short or cannot be written', () => {
  const { run, cacheFile } = program();
  run();
  truncateSync(cacheFile(), statSync(cacheFile()).size - 10);
  expect(run()).toBe('é1');
  expect(program({ cache: 'a file in the way' }).run()).toBe('é1');
});

it('heals a cache that is damaged in place', () => {
  const { run, cacheFile } = program();
  run();
  const sound = readFileSync(cacheFile());
  writeFileSync(cacheFile(), Buffer.from(sound).fill(0x55, sound.length - 200));
  expect(run()).toBe('é1');
  expect(readFileSync(cacheFile()).includes(Buffer.alloc(200, 0x55))).toBe(false);
});

it('does not run a cache that another user may have written', (context) => {
  context.skip(process.platform === 'win32', 'needs POSIX owners');
  const { run, cacheFile } = program();
  run();
  const changes = [
    () => chmodSync(cacheFile(), 0o666),
    ...(process.getuid() ? [] : [() => chownSync(cacheFile(), 1, 1)]),
  ];
  for (const change of changes) {
    change();
    expect(run()).toBe('é1');
    expect([statSync(cacheFile()).uid, statSync(cacheFile()).mode & 0o022]).toEqual([process.getuid(), 0]);
  }
});

it('runs for a user who has no home', () => {
  const { at } = program({ 'homeless.js': "require('node:os').homedir = () => { throw new Error('ENOENT'); };" });
  const args = ['-r', at('homeless.js'), at('start.js')];
  expect(execFileSync(process.execPath, args, { env: { TMPDIR: at() }, encoding: 'utf8' })).toBe('é1\n');
});

it("shares modules with Node's require, in a cycle too, and leaves JSON and import() to it", () => {
  const { run } = program({
    'a.js': "exports.n = require('./c.json').n; module.exports = require('./b');",
    'b.js': "module.exports = require('./a').n; import('node:os').then((os) => console.log(typeof os.EOL));",
    'c.json': '{ "n": 7 }',
  });
  expect([run(), run()]).toEqual(['7\nstring', '7\nstring']);
});
