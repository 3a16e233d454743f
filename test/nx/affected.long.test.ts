import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { checkout } from '../support/command';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const withPlugin = { 'nx.json': '{ "analytics": false, "neverConnectToCloud": true, "plugins": ["osdev/plugin"] }' };
const testOf = (check: string) => `#include <osdev/test.h>\n#include "shared.h"\nTEST(holds) { CHECK(${check}); }\n`;

const kernel = (name: string, more = '') => ({
  [`${name}/osdev.toml`]: `[kernel]\ncompiler = "gcc"\nsources = ["src/*.c", "../shared/*.c"]\ninclude = ["../shared"]\n${more}`,
  [`${name}/README.md`]: 'A kernel.\n',
  [`${name}/src/main.c`]: `#include <osdev/test.h>\nvoid kmain(void) { RUN_TESTS(); for (;;) __asm__("hlt"); }\n`,
  [`${name}/tests/sum.c`]: testOf('twice(2) == 4'),
});

const repository = {
  ...withPlugin,
  'README.md': 'Kernels.\n',
  'shared/osdev.toml': '[kernel]\nkind = "library"\ncompiler = "gcc"\nsources = ["*.c"]\ninclude = ["."]',
  'shared/README.md': 'A library.\n',
  'shared/shared.h': '#define LIMIT 10\nint twice(int number);\n',
  'shared/shared.c': 'int twice(int number) { return 2 * number; }\n',
  'shared/tests/own.c': testOf('twice(0) == 0'),
  ...kernel('one', '[[test.cases]]\nname = "rests"\nexpect = "halt"\n'),
  'one/tests/limit.c': testOf('LIMIT > 1'),
  ...kernel('two'),
};

function git(cwd: string, ...args: string[]) {
  const identity = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'].flatMap((key) => [
    '-c',
    key,
  ]);
  execFileSync('git', [...identity, ...args], { cwd, stdio: 'pipe' });
}

async function startCacheServer(): Promise<string> {
  const server = spawn(process.execPath, [join(checkout, 'test/support/cache-server.mjs')]);
  onTestFinished(() => void server.stdin.end());
  return `http://127.0.0.1:${String((await once(server.stdout, 'data'))[0]).trim()}`;
}

/** The tasks that Nx ran, and those that it took from a cache. */
function tasksIn(output: string) {
  const heads = [...output.matchAll(/^> nx run (\S+)(.*)$/gm)];
  const named = (holds: (rest: string) => boolean) =>
    [...new Set(heads.filter(([, , rest]) => holds(rest)).map(([, task]) => task))].sort();
  const ran = named((rest) => !rest.includes('cache'));
  return {
    ran,
    booted: ran.filter((task) => task.includes(':test-')),
    remote: named((rest) => rest.includes('remote cache')),
  };
}

function outputsOf(cwd: string) {
  const names = glob.sync('*/build/**', {
    cwd,
    dot: true,
    ignore: ['**/.objects{.json,/**}', '**/compile_commands.json{,.json}'],
  });
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(cwd, name), 'latin1')]));
}

it(
  'boots only the tests that a commit reaches, and serves a second clone from a remote cache',
  { timeout: 400_000 },
  async (context) => {
    needs(context, 'git');
    const remote = { NX_SELF_HOSTED_REMOTE_CACHE_SERVER: await startCacheServer(), NO_PROXY: '127.0.0.1' };
    const run = ({ nx }: ReturnType<typeof packedWorkspace>, ...args: string[]) => {
      const { status, output } = nx([...args, '--output-style=static'], remote);
      expect(status, output).toBe(0);
      return tasksIn(output);
    };
    const first = packedWorkspace(repository);
    const { root, edit } = first;
    const commit = () =>
      [
        ['add', '--all'],
        ['commit', '--message', 'Edit'],
      ].forEach((args) => git(root, ...args));
    const bootedByCommit = () => {
      commit();
      return run(first, 'affected', '-t', 'test', '--base=HEAD~1', '--head=HEAD').booted;
    };
    git(root, 'init', '--initial-branch=main');
    commit();
    const all = ['one:test-limit', 'one:test-rests', 'one:test-sum', 'shared:test-own', 'two:test-sum'];
    expect(run(first, 'run-many', '-t', 'test').booted).toEqual(all);

    edit('one/tests/sum.c', 'twice(2) == 4', 'twice(3) == 6');
    edit('shared/tests/own.c', 'twice(0) == 0', 'twice(1) == 2');
    expect(bootedByCommit()).toEqual(['one:test-sum', 'shared:test-own']);

    edit('one/osdev.toml', 'expect', 'memory = 64\nexpect');
    expect(bootedByCommit()).toEqual(['one:test-rests']);

    for (const folder of ['.', 'one', 'shared']) edit(`${folder}/README.md`, '.', '!');
    expect(bootedByCommit()).toEqual([]);

    edit('shared/shared.h', '10', '11');
    edit('shared/shared.c', '2 *', 'number +');
    expect(bootedByCommit()).toEqual(all);

    const everything = ['run-many', '-t', 'test', 'boot'];
    run(first, ...everything);
    const second = packedWorkspace();
    git(second.root, 'init');
    git(second.root, 'fetch', root, 'main');
    git(second.root, 'reset', '--hard', 'FETCH_HEAD');
    const restored = run(second, ...everything);
    expect([restored.ran, restored.remote.length]).toEqual([[], 14]);
    expect(outputsOf(second.root)).toEqual(outputsOf(root));
    expect(Object.keys(outputsOf(root)).filter((name) => outputsOf(root)[name].includes(root))).toEqual([]);

    second.nx(['graph', '--file=graph.json']);
    const { dependencies } = JSON.parse(second.read('graph.json').toString()).graph;
    expect(dependencies).toMatchObject({ one: [{ target: 'shared' }], two: [{ target: 'shared' }], shared: [] });
  },
);

it('fails by name when a build reads a file that Nx does not hash', () => {
  const outside = join(scratch({ 'far.h': '' }), 'far.h');
  const reads = {
    ignored: '../made/made.h',
    built: '../build/made.h',
    outside,
    linked: 'link.h',
    document: '../notes.md',
  };
  const main = 'void kmain(void) {}\n';
  const { root, nx } = packedWorkspace({
    ...withPlugin,
    '.gitignore': 'node_modules\n.nx\nmade\n',
    ...Object.fromEntries(
      Object.entries(reads).flatMap(([name, path]) => [
        [`${name}/osdev.toml`, ''],
        [`${name}/src/main.c`, `#include "${path}"\n${main}`],
      ]),
    ),
    'ignored/made/made.h': '',
    'built/build/made.h': '',
    'document/notes.md': '',
    'elsewhere/real.h': '',
    'elsewhere/more.ld': '',
    'script/osdev.toml': '',
    'script/src/main.c': main,
    'script/linker.ld': 'INCLUDE ../elsewhere/more.ld\nENTRY(kmain)',
    'tested/osdev.toml': '',
    'tested/src/main.c': main,
    'tested/tests/a.c': '#include "b.c"',
    'tested/tests/b.c': '#include <osdev/test.h>\nTEST(holds) {}',
    'declared/osdev.toml': 'kernel.inputs = ["made/made.h"]',
    'declared/src/main.c': `#include <stdint.h>\n#include "../made/made.h"\n${main}`,
    'declared/made/made.h': '',
  });
  mkdirSync(join(root, 'linked/src'), { recursive: true });
  symlinkSync('../../elsewhere/real.h', join(root, 'linked/src/link.h'));
  const { output } = nx(['run-many', '-t', 'build-kernel', 'test', '--output-style=static']);
  const named = [...output.matchAll(/The build read (?:\S*\/)?(\S+), which/g)].map(([, name]) => name);
  expect(named.sort(), output).toEqual(['b.c', 'far.h', 'link.h', 'made.h', 'made.h', 'more.ld', 'notes.md']);
  expect(output).toContain('1 test failed, 1 passed');
});

it('writes the picture on --update even from the cache, and passes a shard on', () => {
  const { root, nx, read } = packedWorkspace({
    ...withPlugin,
    'os/osdev.toml': ['a', 'b']
      .map((name) => `[[test.cases]]\nname = "${name}"\nsteps = [{ screen = "tests/${name}.png" }]\n`)
      .join(''),
    'os/src/main.c': 'void kmain(void) { for (;;) __asm__("hlt"); }',
    'os/tests/a.png': 'old',
    'os/tests/b.png': 'old',
  });
  const update = () => nx(['run', 'os:test', '--update', '--shard=1/2']);
  const kinds = () => ['a', 'b'].map((name) => read(`os/tests/${name}.png`).toString('latin1', 1, 4)).sort();
  expect([update().status, kinds()]).toEqual([0, ['PNG', 'ld']]);
  for (const name of ['a', 'b']) writeFileSync(join(root, `os/tests/${name}.png`), 'old');
  expect([tasksIn(update().output).booted, kinds()]).toEqual([[], ['PNG', 'ld']]);
});
