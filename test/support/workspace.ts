import { spawn, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { installPacked } from './packed';
import { scratch } from './scratch';

/** For Nx with no daemon, and with nothing of the Nx or the npm that started the tests but where npm finds packages. */
export function nxEnvironment(root: string): NodeJS.ProcessEnv {
  const ofTheStarter = /^(NX_|npm_(?!config_(cache|registry)$)|NODE_PATH)/;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !ofTheStarter.test(name))),
    NX_DAEMON: 'false',
    NX_ISOLATE_PLUGINS: 'false',
    // By default Nx shares one cache, in the home folder, among the clones of a repository.
    NX_CACHE_DIRECTORY: join(root, '.nx', 'cache'),
  };
}

/** An empty Nx workspace outside the checkout, with osdev from `npm pack`. Nx runs with no terminal. */
export function packedWorkspace(files: Record<string, string> = {}) {
  const root = scratch({
    'package.json': '{ "name": "workspace", "private": true }',
    'nx.json': '{ "analytics": false, "neverConnectToCloud": true }',
    '.gitignore': 'node_modules\n.nx\n',
    ...files,
  });
  const modules = join(root, 'node_modules');
  installPacked(root);

  const env = nxEnvironment(root);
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
