import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { extract } from 'tar';
import { checkout } from './command';
import { scratch } from './scratch';

/**
 * An empty Nx workspace outside the checkout, with osdev from `npm pack`. Its dependencies, and no others, are linked
 * from the checkout, so that no registry is asked. Nx runs with no daemon and no terminal.
 */
export function packedWorkspace(files: Record<string, string> = {}) {
  const root = scratch({
    'package.json': '{ "name": "workspace", "private": true }',
    'nx.json': '{ "analytics": false, "neverConnectToCloud": true }',
    '.gitignore': 'node_modules\n.nx\n',
    ...files,
  });
  const modules = join(root, 'node_modules');
  mkdirSync(join(modules, 'osdev'), { recursive: true });
  const pack = ['pack', '--ignore-scripts', '--offline', '--silent', '--pack-destination', modules];
  const tarball = execFileSync('npm', pack, { cwd: checkout, encoding: 'utf8' }).trim().split('\n').at(-1)!;
  extract({ file: join(modules, tarball), cwd: join(modules, 'osdev'), strip: 1, sync: true });
  const { dependencies } = JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
  for (const name of ['nx', ...Object.keys(dependencies)]) {
    mkdirSync(dirname(join(modules, name)), { recursive: true });
    symlinkSync(join(checkout, 'node_modules', name), join(modules, name), 'junction');
  }

  const inherited = Object.entries(process.env).filter(([name]) => !/^(NX_|npm_|NODE_PATH)/.test(name));
  // By default Nx shares one cache, in the home folder, among the clones of a repository.
  const env = {
    ...Object.fromEntries(inherited),
    NX_DAEMON: 'false',
    NX_ISOLATE_PLUGINS: 'false',
    NX_CACHE_DIRECTORY: join(root, '.nx', 'cache'),
  };
  const { bin } = JSON.parse(readFileSync(join(modules, 'nx', 'package.json'), 'utf8'));
  const read = (path: string) => readFileSync(join(root, path));
  return {
    root,
    read,
    edit(path: string, before: string, after: string) {
      const text = read(path).toString();
      if (!text.includes(before)) throw new Error(`${path} has no "${before}".`);
      writeFileSync(join(root, path), text.replace(before, after));
    },
    nx(args: string[], more: NodeJS.ProcessEnv = {}) {
      const options = { cwd: root, env: { ...env, ...more }, encoding: 'utf8' as const };
      const { status, stdout, stderr } = spawnSync(process.execPath, [join(modules, 'nx', bin.nx), ...args], options);
      const output = stripVTControlCharacters(stdout + stderr);
      const tasks = [...output.matchAll(/^> nx run [^:]+:([\w-]+)(.*)$/gm)];
      const ran = tasks.filter(([, , rest]) => !rest.includes('cache')).map(([, target]) => target);
      return { status, output, ran, tasks: tasks.length };
    },
  };
}
