import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { extract } from 'tar';
import { packageFile } from '../../pipeline/host/package-files';

/** Installs osdev from `npm pack`. Nx and its dependencies are linked from the checkout, so that no registry is asked. */
export function installPacked(root: string): void {
  const modules = join(root, 'node_modules');
  mkdirSync(join(modules, 'osdev'), { recursive: true });
  const pack = ['pack', '--ignore-scripts', '--offline', '--silent', '--pack-destination', modules];
  const [tarball] = execFileSync('npm', pack, { cwd: packageFile(), encoding: 'utf8' }).trim().split('\n').slice(-1);
  extract({ file: join(modules, tarball), cwd: join(modules, 'osdev'), strip: 1, sync: true });
  const { dependencies } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { dependencies: object };
  for (const name of ['nx', ...Object.keys(dependencies)]) {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(packageFile('node_modules', name), join(modules, name), 'junction');
  }
}
