// These run npm itself, offline: `npm ci` in the checkout has left all that they need in its cache.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeEach, expect, it } from 'vitest';
import { checkout } from '../support/command';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { nxEnvironment } from '../support/workspace';

const slow = { timeout: 900_000 };

beforeEach((context) => {
  needsLinuxGcc(context);
  needs(context, 'git', 'npm');
});

/** Runs a command that must succeed, and returns its standard output. */
function run(cwd: string, program: string, ...args: string[]): string {
  const env = { ...nxEnvironment(cwd), npm_config_offline: 'true', npm_config_audit: 'false' };
  const { status, stdout, stderr } = spawnSync(program, args, { cwd, env, encoding: 'utf8' });
  expect(status, `${program} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** A repository with one commit: the checkout as it is now, without what git ignores. */
function repository(): string {
  const folder = scratch();
  run(folder, 'git', 'init', '--bare');
  const git = ['--git-dir', folder, '--work-tree', checkout, '-c', 'user.name=Test', '-c', 'user.email=test@localhost'];
  run(checkout, 'git', ...git, 'add', '--all');
  run(checkout, 'git', ...git, 'commit', '--no-gpg-sign', '--no-verify', '--message', 'All');
  return folder;
}

/** An Nx workspace. Its lock file makes npm choose the versions that are in the cache, and npm drops the unneeded. */
function workspaceWith(source: string): string {
  const lock = JSON.parse(readFileSync(join(checkout, 'package-lock.json'), 'utf8'));
  const { nx, '@types/node': nodeTypes } = lock.packages[''].devDependencies;
  const manifest = { name: 'workspace', devDependencies: { nx, '@types/node': nodeTypes } };
  const packages = { ...lock.packages, '': manifest, 'node_modules/osdev': undefined };
  const root = scratch({
    'package.json': JSON.stringify(manifest),
    'package-lock.json': JSON.stringify({ lockfileVersion: lock.lockfileVersion, packages }),
    'nx.json': '{ "analytics": false, "neverConnectToCloud": true }',
    '.gitignore': 'node_modules\n.nx\n',
    'boot.mts': `import { builder } from 'osdev';
      const { report } = await builder('my-os/build/my-os.elf').run();
      const passed: boolean = report.passed;
      console.log(passed);`,
  });
  run(root, 'npm', 'install', '--save-dev', source);
  return root;
}

/** As the plugin, as the command, and as the library with its types. */
function expectToWork(root: string): void {
  const greeting = 'Hello from my-os!';
  run(root, 'npx', 'nx', 'g', 'osdev:limine-kernel', 'my-os', '--no-interactive');
  expect(run(root, 'npx', 'nx', 'run', 'my-os:boot')).toContain(greeting);
  run(root, 'npx', 'nx', 'run', 'my-os:test');
  expect(readFileSync(join(root, 'my-os/build/test/junit.xml'), 'utf8')).toContain('<testcase');

  run(root, 'npx', 'osdev', 'build', 'my-os/build/my-os.elf', '--output', 'my-os.iso');
  expect(run(root, 'npx', 'osdev', 'run', 'my-os.iso', '--firmware', 'bios')).toContain(greeting);

  const tsc = join(checkout, 'node_modules', 'typescript', 'bin', 'tsc');
  run(root, process.execPath, tsc, '--strict', '--module', 'nodenext', '--types', 'node', 'boot.mts');
  expect(run(root, process.execPath, 'boot.mjs')).toBe('true\n');
}

it("runs the README's first commands in a fresh clone, and works when installed from its tarball", slow, () => {
  const clone = scratch();
  run(clone, 'git', 'clone', repository(), '.');
  const [, commands] = /```sh\n(.*?)\n```/s.exec(readFileSync(join(clone, 'README.md'), 'utf8'))!;
  const outputs = commands.split('\n').map((command) => run(clone, ...(command.split(' ') as [string])));
  expect(outputs.at(-1)).toContain('Hello from kernel!');
  expect(run(clone, 'git', 'status', '--short')).toBe('');

  const tarball = run(clone, 'npm', 'pack', '--silent').trim();
  expectToWork(workspaceWith(join(clone, tarball)));
});

it('works when installed from a git URL', slow, () => {
  expectToWork(workspaceWith(`git+${pathToFileURL(repository())}`));
});
