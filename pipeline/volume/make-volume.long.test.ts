import { execFileSync } from 'node:child_process';
import { chmodSync, lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { symlinkSync, truncateSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { osdev } from '../../test/support/command';
import { scratchProject } from '../../test/support/projects';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import { digests, extractFat, noise, runTool } from '../../test/support/trees';
import { makeVolume } from './make-volume';

const unpackers: Record<string, (volume: string, folder: string) => unknown> = {
  tar: (volume, folder) => runTool('tar', '-xpf', volume, '-C', folder),
  cpio: (volume, cwd) => execFileSync('cpio', ['-id', '--quiet', '-H', 'newc', '-F', volume], { cwd }),
  ext2: (volume, folder) => [runTool('e2fsck', '-fn', volume), runTool('debugfs', '-R', `rdump / ${folder}`, volume)],
};

/** Each path with its mode and its text, or with its target. */
function unpacked(format: string, volume: string): Record<string, string> {
  const folder = scratch();
  unpackers[format](volume, folder);
  const describe = (path: string) => {
    const status = lstatSync(path);
    if (status.isSymbolicLink()) return `-> ${readlinkSync(path)}`;
    return `${(status.mode & 0o777).toString(8)} ${status.isFile() ? readFileSync(path, 'utf8') : 'folder'}`;
  };
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) => path !== 'lost+found');
  return Object.fromEntries(paths.map((path) => [path, describe(join(folder, path))]));
}

const longFolder = `${'d'.repeat(90)}/${'é'.repeat(30)}`;
const longPath = `${longFolder}/${'n'.repeat(100)}`;

function sample(format: string) {
  const toml = `[volume]
    format = "${format}"
    folders = ["tmp"]
    files = { "/" = "root", "bin/" = "script", "${longPath}" = "root/plain" }
    links = { "bin/sh" = "script" }
    modes = { "secret*" = "600", "/tmp" = "0777" }`;
  const files = { 'root/plain': 'abc', 'root/tool': '', 'root/secret.txt': 's', script: '#!/bin/sh' };
  const project = scratchProject({ 'osdev.toml': toml, ...files });
  chmodSync(join(project.root, 'root/tool'), 0o700);
  mkdirSync(join(project.root, 'root/empty'));
  symlinkSync('/no/such/file', join(project.root, 'root/dangling'));
  return project;
}

describe.for(['tar', 'cpio', 'ext2'])('%s', (format) => {
  it('holds files, modes, empty folders and links', async (context) => {
    needs(context, 'tar', 'cpio', 'e2fsck', 'debugfs');
    const { path } = await makeVolume(sample(format));
    expect(basename(path)).toBe(`kernel.${format.replace('ext2', 'img')}`);
    expect(unpacked(format, path)).toEqual({
      plain: '644 abc',
      tool: '755 ',
      'secret.txt': '600 s',
      empty: '755 folder',
      tmp: '777 folder',
      dangling: '-> /no/such/file',
      bin: '755 folder',
      'bin/script': '755 #!/bin/sh',
      'bin/sh': '-> script',
      ['d'.repeat(90)]: '755 folder',
      [longFolder]: '755 folder',
      [longPath]: '644 abc',
    });
  });

  it('has the same bytes in another folder, with other times and another umask', async () => {
    const [one, other] = [sample(format), sample(format)];
    utimesSync(join(other.root, 'root/plain'), 1, 1);
    chmodSync(join(other.root, 'root/plain'), 0o600);
    const [first, second] = [await makeVolume(one), await makeVolume(other)].map(({ path }) => readFileSync(path));
    expect(first.equals(second)).toBe(true);
  });

  it('is made of a folder by the command, with its modes, and without an earlier volume in it', (context) => {
    needs(context, 'tar', 'cpio', 'e2fsck', 'debugfs');
    const cwd = scratch({ 'osdev.toml': 'not TOML', 'build/key': 'k' });
    chmodSync(join(cwd, 'build/key'), 0o600);
    const build = () => osdev(['build', '.', '--format', format, '--output', 'out'], { cwd });
    expect([build().stdout, build().stdout]).toEqual(['out\n', 'out\n']);
    expect(unpacked(format, join(cwd, 'out'))).toEqual({
      'osdev.toml': '644 not TOML',
      build: '755 folder',
      'build/key': '600 k',
    });
  });
});

const volumeOf = (keys: string, files = {}) =>
  makeVolume(scratchProject({ 'osdev.toml': `[volume]\n${keys}`, file: 'text', ...files }));

it('makes a FAT volume of the size that is asked', async (context) => {
  needs(context, 'fsck.fat', 'mcopy');
  const { path } = await volumeOf('format = "fat"\nsize = "8 MiB"\nfolders = ["tmp"]\nfiles."A long name" = "file"');
  runTool('fsck.fat', '-n', path);
  expect(statSync(path).size).toBe(8 << 20);
  expect(digests(extractFat(path))).toEqual(digests({ tmp: null, 'A long name': Buffer.from('text') }));
});

it("cuts a host's file at the groups of ext2, and leaves zeros as holes", async (context) => {
  needs(context, 'debugfs');
  const big = noise(9 << 20, 'big');
  const toml = '[volume]\nformat = "ext2"\nsize = "64 MiB"\nfiles = { big = "big", zeros = "zeros" }';
  const project = scratchProject({ 'osdev.toml': toml, big, zeros: '' });
  truncateSync(join(project.root, 'zeros'), 40 << 20);
  const { path } = await makeVolume(project);
  runTool('debugfs', '-R', `dump big ${path}.big`, path);
  expect(readFileSync(`${path}.big`).equals(big)).toBe(true);
  expect(statSync(path).blocks * 512).toBeLessThan(16 << 20);
});

it.for([
  [`files.${'n'.repeat(101)} = "file"`, /ustar archive cannot hold \/n+: a path has at most 155/],
  [`links.a = "${'n'.repeat(101)}"`, /cannot hold \/a: a link's target has at most 100 bytes/],
  ['format = "cpio"\nfiles."TRAILER!!!" = "file"', /that name marks its end/],
  [`format = "ext2"\nfiles."${'é'.repeat(128)}" = "file"`, /a name has at most 255 bytes/],
  [`format = "ext2"\nlinks.a = "${'n'.repeat(1024)}"`, /target must be under 1024 bytes/],
  ['format = "ext2"\nlabel = "seventeen letters"', /at most 16 bytes/],
  ['format = "ext2"\nsize = "10 KiB"', /volume.size is too small: it is 10240 bytes, and the volume needs 65536/],
  ['format = "ext2"\nsize = "3 TiB"', /at most 2 TiB/],
  ['format = "fat"\nlinks.a = "b"', /FAT cannot hold \/a: it is a symbolic link/],
  ['files.a = "file"\nlinks.a = "b"', /\/a would be two files/],
  ['files.a = "missing"', /Cannot copy .*missing to "a" in the volume/],
  ['modes."bin/*" = "755"', /"bin\/\*", which matches nothing/],
] as const)('refuses what a volume cannot hold (%#)', ([keys, message]) =>
  expect(volumeOf(keys)).rejects.toThrow(message),
);

it('does not write over a file of the folder that it packs', () => {
  const cwd = scratch({ 'root/notes': 'mine' });
  const { status, stderr } = osdev(['build', 'root', '--format', 'tar', '--output', 'root/notes'], { cwd });
  expect([status, readFileSync(join(cwd, 'root/notes'), 'utf8')]).toEqual([2, 'mine']);
  expect(stderr).toContain('Cannot write the volume to root/notes');
});
