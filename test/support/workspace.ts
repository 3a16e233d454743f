import { spawn, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { installPacked } from './packed';
import { scratch } from './scratch';

/** An empty Nx workspace outside the checkout, with osdev from `npm pack`. Nx runs with no daemon and no terminal. */
export function packedWorkspace(files: Record<string, string> = {}) {
  const root = scratch({
    'package.json': '{ "name": "workspace", "private": true }',
    'nx.json': '{ "analytics": false, "neverConnectToCloud": true }',
    '.gitignore': 'node_modules\n.nx\n',
    ...files,
  });
  const modules = join(root, 'node_modules');
  installPacked(root);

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
    startNx: (args: string[]) => spawn(process.execPath, [join(modules, 'nx', bin.nx), ...args], { cwd: root, env }),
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
