import { basename, dirname, join } from 'node:path';

const codeRoot = dirname(dirname(__dirname));

/** Compiled code runs from dist/, and the tests run the sources where they lie. */
const packageRoot = basename(codeRoot) === 'dist' ? dirname(codeRoot) : codeRoot;

/** The absolute path of a file that ships with osdev. It must be covered by `files` in package.json. */
export function packageFile(...segments: string[]): string {
  return join(packageRoot, ...segments);
}
