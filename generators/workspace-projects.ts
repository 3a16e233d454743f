import { join } from 'node:path';
import type { Tree } from '@nx/devkit';
import glob from 'fast-glob';
import { configFileName } from '../pipeline/project/project';

/** The absolute path of each osdev.toml on disk. */
export function configFilesIn({ root }: Tree): string[] {
  const options = { cwd: root, ignore: ['**/node_modules/**'], suppressErrors: true, followSymbolicLinks: false };
  return glob
    .sync(`**/${configFileName}`, options)
    .sort()
    .map((file) => join(root, file));
}
