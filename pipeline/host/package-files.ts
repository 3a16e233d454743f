import { dirname, join } from 'node:path';

/** This file lies two folders down, and so does each file of dist/ that it is bundled into. */
const packageRoot = dirname(dirname(__dirname));

/** The absolute path of a file that ships with osdev. It must be covered by `files` in package.json. */
export function packageFile(...segments: string[]): string {
  return join(packageRoot, ...segments);
}
