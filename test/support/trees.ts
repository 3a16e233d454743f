import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import fc from 'fast-check';
import { buildTree } from '../../formats/file-tree';
import type { Layout } from '../../formats/layout';
import type { Volume, VolumeEntry } from '../../formats/volume';
import { scratch } from './scratch';
import { findTool } from './tools';

/** Files by their paths, without a leading slash. A folder is `null`. */
export type Files = Record<string, Buffer | null>;

/** Bytes that differ from file to file and from sector to sector. */
export function noise(size: number, seed: string): Buffer {
  return Buffer.alloc(size, createHash('shake256', { outputLength: 1021 }).update(seed).digest());
}

/** `null` is a folder. */
export function treeOf(files: Record<string, string | Uint8Array | Layout | null>) {
  const entries = Object.entries(files).map(([path, content]) => ({
    path,
    content: typeof content === 'string' ? Buffer.from(content) : (content ?? undefined),
  }));
  return buildTree(entries);
}

const names = fc.oneof(
  fc.stringMatching(/^[A-Z0-9]{1,8}(\.[A-Z]{1,3})?$/),
  fc.stringMatching(/^[a-zA-Z.][a-zA-Z0-9 .+,;=_-]{0,30}[a-z]$/),
  fc.stringMatching(/^alike in eight [a-c]{1,2}\.text$/),
  fc.constantFrom(
    'ALIKEI~1.TEX',
    'Größe.txt',
    '日本語のファイル',
    'привет.bin',
    'thirteen.char',
    'twenty-six characters.long',
  ),
  fc.constantFrom(64, 103, 104, 150, 200, 251, 255).map((length) => 'n'.repeat(length - 4) + '.txt'),
);

const sizes = fc
  .tuple(fc.constantFrom(0, 512, 1024, 2048, 4096, 8192, 65536), fc.integer({ min: -1, max: 1 }))
  .map(([boundary, step]) => Math.max(0, boundary + step));

/** Trees that both FAT and ISO 9660 can hold, with awkward names and sizes around those of clusters and blocks. */
export const trees = fc
  .array(fc.tuple(fc.array(names, { minLength: 1, maxLength: 3 }), fc.option(sizes)), { maxLength: 40, size: 'max' })
  .map((entries) => {
    const files: Files = {};
    const spellings = new Map<string, string>();
    for (const [parts, size] of entries) {
      for (let depth = 1; depth <= parts.length; depth++) {
        const path = parts.slice(0, depth).join('/');
        if ((spellings.get(path.toUpperCase()) ?? path) !== path || files[path]) break;
        spellings.set(path.toUpperCase(), path);
        if (!(path in files)) files[path] = depth === parts.length && size !== null ? noise(size, path) : null;
      }
    }
    return files;
  });

/** Deep, and with thousands of names in one folder. */
export function crowdedTree(): Files {
  const files: Files = { many: null };
  for (let index = 0; index < 2500; index++) files[`many/A similar name ${index}.data`] = noise(index % 3, `${index}`);
  for (let path = 'deep'; path.length < 140; path += '/Level') files[path] = null;
  return files;
}

/** Comparable without a wall of bytes when it fails. */
export function digests(files: Files): Record<string, string> {
  const digest = (bytes: Buffer) => `${bytes.length} bytes, ${createHash('md5').update(bytes).digest('hex')}`;
  return Object.fromEntries(Object.entries(files).map(([path, bytes]) => [path, bytes ? digest(bytes) : 'folder']));
}

export function filesIn(folder: string): Files {
  const read = (path: string) => (statSync(path).isDirectory() ? null : readFileSync(path));
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return Object.fromEntries(paths.map((path) => [path, read(join(folder, path))]));
}

export function folderWith(files: Files): string {
  const folder = scratch(
    Object.fromEntries(Object.entries(files).flatMap(([path, bytes]) => (bytes ? [[path, bytes]] : []))),
  );
  for (const path in files) if (!files[path]) mkdirSync(join(folder, path), { recursive: true });
  return folder;
}

/** A damaged volume can contain itself, so the walk ends at `maxDepth`. */
export function filesOn<Entry extends VolumeEntry>(volume: Volume<Entry>, maxDepth = 64): Files {
  const files: Files = {};
  const walk = (folder: Entry, above: string[]) => {
    for (const entry of volume.list(folder)) {
      const path = [...above, entry.name];
      files[path.join('/')] = entry.isFolder ? null : Buffer.from(volume.open(entry).read(0, entry.size));
      if (entry.isFolder && path.length < maxDepth) walk(entry, path);
    }
  };
  walk(volume.root, []);
  return files;
}

/** Runs an outside tool in a UTF-8 locale, and throws if it fails. */
export function runTool(tool: string, ...args: string[]): string {
  const env = { ...process.env, LC_ALL: 'C.UTF-8' };
  return execFileSync(findTool(tool) ?? tool, args, { env, encoding: 'utf8', stdio: 'pipe' });
}

/** `image` may end in mtools' `@@offset`. */
export function extractFat(image: string): Files {
  const folder = scratch();
  runTool('mcopy', '-s', '-n', '-i', image, '::/', folder);
  return filesIn(folder);
}

export function extractIso(image: string, ...options: string[]): Files {
  const folder = scratch();
  runTool(
    'xorriso',
    '-abort_on',
    'WARNING',
    '-return_with',
    'WARNING',
    '32',
    ...options,
    '-osirrox',
    'on',
    '-indev',
    image,
    '-extract',
    '/',
    folder,
  );
  return filesIn(folder);
}
