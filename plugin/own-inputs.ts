import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, sep } from 'node:path';
import type { Input } from '../pipeline/project/inputs/inputs';
import { packageFile } from '../pipeline/host/package-files';
import { portableRelative } from '../pipeline/host/paths';

/** What of osdev itself can change a task's result. */
const SHIPPED = [
  { folder: 'dist/plugin', endings: ['js'] },
  { folder: 'dist/chunks', endings: ['js', 'wasm', 'css'] },
  { folder: 'include', endings: ['h', 'c'] },
  { folder: 'pipeline', endings: ['ld'] },
  { folder: 'guest', endings: ['bin', 'EFI'] },
];

/** How the input that stands for osdev begins. Every target that osdev infers has it. */
export const OWN_INPUT = 'echo osdev';

let known: { files: Input[]; digest: string } | undefined;

/**
 * By content, because a patched osdev changes without a change of version. An installed one is hashed here, once, which
 * saves a process for each task. A linked one can change while Nx keeps the graph, so its files are inputs.
 */
export function ownInputs(): { files: Input[]; digest: string } {
  return (known ??= identify(packageFile().split(sep).includes('node_modules')));
}

function identify(isInstalled: boolean): { files: Input[]; digest: string } {
  const hash = createHash('sha1');
  const moduleFolders = createRequire(__filename).resolve.paths('osdev') ?? [];
  for (const name of Object.keys(manifestAt(packageFile()).dependencies)) {
    const folder = moduleFolders.map((modules) => join(modules, name)).find(existsSync);
    hash.update(`${name} ${folder && manifestAt(folder).version}`);
  }
  if (!isInstalled) {
    const files = SHIPPED.flatMap(({ folder, endings }) =>
      endings.map((ending) => ({ base: packageFile(folder), pattern: `**/*.${ending}`, ignoredToo: true })),
    );
    return { files, digest: hash.digest('hex') };
  }
  for (const { folder, endings } of SHIPPED) {
    for (const path of filesUnder(packageFile(folder))) {
      if (!endings.some((ending) => path.endsWith(`.${ending}`))) continue;
      hash.update(portableRelative(packageFile(), path)).update(readFileSync(path));
    }
  }
  return { files: [], digest: hash.digest('hex') };
}

function manifestAt(folder: string) {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as { version: string; dependencies: object };
}

function filesUnder(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .flatMap((entry) => (entry.isDirectory() ? filesUnder(join(folder, entry.name)) : [join(folder, entry.name)]))
    .sort();
}
