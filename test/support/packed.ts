import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { extract } from 'tar';
import { packageFile } from '../../pipeline/host/package-files';

const manifest = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
  files: string[];
  dependencies: object;
};

/** Installs osdev from `npm pack`. Nx and its dependencies are linked from the checkout, so that no registry is asked. */
export function installPacked(root: string): void {
  const modules = join(root, 'node_modules');
  const copy = join(modules, '.osdev');
  mkdirSync(join(modules, 'osdev'), { recursive: true });
  extract({ file: packCopy(copy), cwd: join(modules, 'osdev'), strip: 1, sync: true });
  rmSync(copy, { recursive: true });
  for (const name of ['nx', ...Object.keys(manifest.dependencies)]) {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(packageFile('node_modules', name), join(modules, name), 'junction');
  }
}

/** npm 10 runs `prepare` in spite of `--ignore-scripts`, which in the checkout would replace dist/ under other tests. */
function packCopy(cwd: string): string {
  for (const folder of new Set(
    manifest.files.filter((pattern) => !pattern.startsWith('!')).map((pattern) => pattern.split('/')[0]),
  )) {
    cpSync(packageFile(folder), join(cwd, folder), { recursive: true });
  }
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...manifest, scripts: undefined }));
  return join(cwd, execFileSync('npm', ['pack', '--offline', '--silent'], { cwd, encoding: 'utf8' }).trim());
}
