import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { checkout, osdev, osdevScript, startOsdev } from '../support/command';
import { scratch } from '../support/scratch';

function withCache(cache = scratch(), script = osdevScript) {
  const [env, folder] = [{ ...process.env, OSDEV_CACHE_DIR: cache }, join(cache, 'scripts')];
  const files = () => (existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : []);
  const node = (...args: string[]) => {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { env, cwd: scratch(), encoding: 'utf8' });
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    return stdout;
  };
  return { env, files, node, help: (...flags: string[]) => node(...flags, script, '--help') };
}

/** Each save puts a new file in place. */
const identity = (file: string) => `${statSync(file).ino} ${statSync(file).ctimeMs}`;
const library = JSON.stringify(join(checkout, 'dist', 'plugin', 'library.js'));

it('is written once, and again only by a process that needs more code', () => {
  const { env, files, help } = withCache();
  const text = help();
  const [file, ...others] = files();
  const [first, { size }] = [identity(file), statSync(file)];
  expect([help(), identity(file), others]).toEqual([text, first, []]);
  osdev(['clean'], { env, cwd: scratch({ 'osdev.toml': '' }) });
  expect(statSync(file).size).toBeGreaterThan(size);
  const second = identity(file);
  expect([help(), identity(file)]).toEqual([text, second]);
});

it.each([
  ['cut short', (bytes: Buffer) => bytes.subarray(0, bytes.length >> 1)],
  ['damaged', (bytes: Buffer) => bytes.fill(0x55, bytes.length - 3000, bytes.length - 2000)],
  ['something else', () => Buffer.from('text')],
])('is made again if it is %s', (_, damage) => {
  const { files, help } = withCache();
  const text = help();
  const [file] = files();
  writeFileSync(file, damage(readFileSync(file)));
  const damaged = identity(file);
  expect(help()).toBe(text);
  expect(identity(file)).not.toBe(damaged);
});

it.skipIf(process.platform === 'win32')('is not trusted if anyone may write it', () => {
  const { files, help } = withCache();
  help();
  chmodSync(files()[0], 0o666);
  help();
  expect(statSync(files()[0]).mode & 0o022).toBe(0);
});

it('does not hide a patch that keeps the length of a chunk', () => {
  const root = scratch();
  for (const path of ['package.json', 'dist/plugin', 'dist/chunks'])
    cpSync(join(checkout, path), join(root, path), { recursive: true });
  const { help } = withCache(scratch(), join(root, 'dist', 'plugin', 'osdev.js'));
  expect(help()).toContain('Makes a bootable');
  const chunks = readdirSync(join(root, 'dist', 'chunks')).filter((name) => name.endsWith('.js'));
  for (const chunk of chunks.map((name) => join(root, 'dist', 'chunks', name)))
    writeFileSync(chunk, readFileSync(chunk, 'utf8').replace('Makes a bootable', 'Bakes a bootable'));
  expect(help()).toContain('Bakes a bootable');
});

it('is done without where it cannot be written', () => {
  expect(withCache(join(scratch({ file: '' }), 'file', 'cache')).help()).toContain('Usage');
});

it("has a file for each set of V8's flags, and 16 at most", () => {
  const old = Array.from({ length: 15 }, (_, index) => [`scripts/old${index}`, '']);
  const { files, help } = withCache(scratch(Object.fromEntries(old)));
  expect(help('--no-opt')).toBe(help());
  expect(files().filter((file) => statSync(file).size > 0)).toHaveLength(2);
  expect(files()).toHaveLength(16);
});

it('is whole after several processes have written it at once', async () => {
  const { env, files, help } = withCache();
  const endings = await Promise.all([1, 2, 3, 4].map(() => once(startOsdev(['--help'], { env }), 'exit')));
  expect(endings.map(([status]) => status)).toEqual([0, 0, 0, 0]);
  const before = files().map(identity);
  help();
  expect(before).toHaveLength(1);
  expect(files().map(identity)).toEqual(before);
});

it('serves the library, unless Node is to read the source maps', () => {
  const { files, node } = withCache();
  node('--enable-source-maps', '-e', `require(${library})`);
  expect(files()).toHaveLength(0);
  node('-e', `require(${library})`);
  expect(files()).toHaveLength(1);
});

it("leaves the loading to a test runner that has its own context, as Jest's does", () => {
  const loader = JSON.stringify(join(checkout, 'dist', 'chunks', 'chunk-loader.js'));
  const script = `const module = {};
    require('vm').runInNewContext(require('fs').readFileSync(${loader}, 'utf8'), { module, require, process });
    console.log(module.exports.withCodeCache(require) === require)`;
  expect(withCache().node('-e', `{${script}}`)).toBe('true\n');
});
