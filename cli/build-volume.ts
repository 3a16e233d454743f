import { existsSync, statSync } from 'node:fs';
import { basename, extname, resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { loadProject } from '../pipeline/project/project';
import { type Layer, Rank } from '../pipeline/project/settings/layer';
import type { BuildFlags } from './build';

export function meansVolume(file: string | undefined, { format = '' }: BuildFlags): boolean {
  return /^(tar|cpio|ext2)$/i.test(format.trim()) || (file !== undefined && isFolder(file));
}

/** `osdev build FOLDER`. It reads no osdev.toml, and takes the other keys of [volume] from `--set`. */
export async function buildFolderVolume(folder: string | undefined, flags: BuildFlags): Promise<{ path: string }> {
  const { output, set, format = /^\.(tar|cpio)$/i.exec(extname(output ?? ''))?.[1] } = flags;
  if (folder === undefined)
    throw new OsdevError(
      `--format ${format} makes a volume of a folder. Give one, or set volume.format in osdev.toml.`,
    );
  if (!isFolder(folder)) {
    const problem = existsSync(folder) ? 'is not a folder' : 'does not exist';
    throw new OsdevError(`--format ${format} makes a volume of a folder, and ${folder} ${problem}. Give a folder.`);
  }
  const layer = (origin: string, table: Layer['table']) => ({ origin, rank: Rank.Flag, folder: process.cwd(), table });
  const overrides = [layer(folder, { volume: { files: { '/': folder } } })];
  if (format) overrides.push(layer('--format', { volume: { format } }));
  const project = loadProject({ set, overrides });
  if (!project.ranks.has('volume.format'))
    throw new OsdevError(`${folder} is a folder. To make a volume of it, add --format tar, cpio, ext2 or fat.`);
  const { makeVolume } = await import('../pipeline/volume/make-volume');
  return makeVolume({ ...project, name: project.config.name ?? basename(resolve(folder)) }, { output });
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}
