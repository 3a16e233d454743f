// A whole system from the generators: which tasks each edit runs, with Nx and without.
import { execFileSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { beforeEach, expect, it } from 'vitest';
import { osdev } from '../support/command';
import { findTool, needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const plugged = { 'nx.json': '{ "analytics": false, "neverConnectToCloud": true, "plugins": ["osdev/plugin"] }' };

const generators = [
  'limine-kernel kernel',
  'volume initrd --into kernel',
  'volume disk --format ext2 --into kernel',
  'library libc',
  'program user/init --uses libc --into initrd',
  'program user/shell --uses libc --into disk',
];

const [kernel, iso, boot] = ['kernel:build-kernel', 'kernel:make-iso', 'kernel:boot'];
const [init, shell] = ['init:build-program', 'shell:build-program'];
const [initrd, disk] = ['initrd:make-volume', 'disk:make-volume'];

/** A file, what is added to it, the tasks that must run, and the projects that are affected. */
const edits: [file: string, text: string, tasks: string[], projects: string[]][] = [
  ['user/init/src/main.c', 'int one = 1;', [init, initrd, iso, boot], ['init', 'initrd', 'kernel']],
  ['user/shell/src/main.c', 'int two = 2;', [shell, disk, boot], ['shell', 'disk', 'kernel']],
  [
    'libc/src/libc.c',
    'int three = 3;',
    [init, shell, initrd, disk, iso, boot],
    ['libc', 'init', 'shell', 'initrd', 'disk', 'kernel'],
  ],
  // The programs come out the same, so nothing after them runs.
  ['libc/include/libc.h', '/* A remark. */', [init, shell], ['libc', 'init', 'shell', 'initrd', 'disk', 'kernel']],
  ['initrd/files/etc/motd', 'More.', [initrd, iso, boot], ['initrd', 'kernel']],
  ['disk/files/etc/motd', 'More.', [disk, boot], ['disk', 'kernel']],
  ['kernel/src/main.c', 'int four = 4;', [kernel, iso, boot], ['kernel']],
];

it('builds a generated system, and after each edit only what follows from it', { timeout: 400_000 }, (context) => {
  needs(context, 'git', 'tar');
  const { root, nx, read } = packedWorkspace();
  const git = (...args: string[]) =>
    execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args], { cwd: root });
  const commit = () => [git('add', '.'), git('commit', '--no-gpg-sign', '-qm', 'step')];
  const tasksOfBoot = () => {
    const { status, output } = nx(['run', boot, '--output-style=static']);
    expect(status, output).toBe(0);
    // Nx prints the heading twice for a batch of one task.
    const headings = [...output.matchAll(/^> nx run (\S+)(.*)$/gm)];
    return [...new Set(headings.flatMap(([, task, rest]) => (/cache/.test(rest) ? [] : task)))];
  };
  for (const words of generators) expect(nx(['g', ...`osdev:${words}`.split(' '), '--no-interactive']).status).toBe(0);
  expect(glob.sync('**/project.json', { cwd: root, ignore: ['node_modules'] })).toEqual([]);
  git('init', '-q');
  commit();

  expect(tasksOfBoot().sort()).toEqual([kernel, init, shell, initrd, disk, iso, boot].sort());
  expect(execFileSync('tar', ['-xOf', join(root, 'initrd/build/initrd.tar'), 'bin/init'])).toEqual(
    read('user/init/build/init.elf'),
  );
  const image = read('kernel/build/kernel.iso');
  for (const folder of glob.sync('{*,user/*}/build', { cwd: root, onlyDirectories: true, absolute: true }))
    rmSync(folder, { recursive: true });
  expect(tasksOfBoot()).toEqual([]);
  expect(read('kernel/build/kernel.iso').equals(image)).toBe(true);

  for (const [file, text, tasks, projects] of edits) {
    appendFileSync(join(root, file), `${text}\n`);
    const affected = nx(['show', 'projects', '--affected', `--files=${file}`, '--json']).output;
    expect(JSON.parse(affected).sort(), file).toEqual(projects.toSorted());
    expect(tasksOfBoot().sort(), file).toEqual(tasks.toSorted());
  }

  // The same without Nx, which makes the image anew for each boot.
  const outputs = {
    [kernel]: 'kernel.elf',
    [init]: 'init.elf',
    [shell]: 'shell.elf',
    [initrd]: 'initrd.tar',
    [disk]: 'disk.img',
  };
  const tasksOfRun = () => {
    const { status, stderr } = osdev(['run'], { cwd: join(root, 'kernel') });
    expect(status, stderr).toBe(0);
    return Object.keys(outputs).filter((task) => stderr.includes(`build/${outputs[task]}: `));
  };
  tasksOfRun();
  expect(tasksOfRun()).toEqual([]);
  for (const [file, text, tasks] of edits) {
    appendFileSync(join(root, file), `${text.replace('int ', 'int next_')}\n`);
    expect(tasksOfRun().sort(), file).toEqual(tasks.filter((task) => task in outputs).sort());
  }
});

it('follows a path in a source, and explains a cycle and a path that nobody writes', { timeout: 200_000 }, () => {
  const { root, nx, edit } = packedWorkspace({
    ...plugged,
    'kernel/osdev.toml': '[boot]\ninitrd = "../initrd/build/initrd.tar"',
    'kernel/src/main.c': '__asm__(".incbin \\"../first/build/first.bin\\"");\nvoid kmain(void) { for (;;) {} }',
    'first/osdev.toml': '[program]\nformat = "binary"',
    'first/start.S': '.globl _start\n_start: .ascii "the first program"',
    'packer/osdev.toml': '[program]\nkind = "command"\ncommand = ["sh", "pack.sh"]\nexecutable = "out.txt"',
    'packer/pack.sh': 'cat ../first/build/first.bin > out.txt',
    'packer/.gitignore': 'out.txt',
    'initrd/osdev.toml':
      '[volume.files]\na = "../packer/build/packer.txt"\nb = "../packer/out.txt"\nbin = "../first/build"',
  });
  const made = nx(['run', 'kernel:make-iso', '--output-style=static']);
  expect([made.status, made.tasks], made.output).toEqual([0, 5]);
  expect(readFileSync(join(root, 'kernel/build/kernel.elf'), 'latin1')).toContain('the first program');
  rmSync(join(root, 'packer/out.txt'));
  expect(nx(['run', 'initrd:make-volume', '--output-style=static']).ran).toEqual([]);
  expect(existsSync(join(root, 'packer/out.txt'))).toBe(true);

  edit('initrd/osdev.toml', 'packer.txt', 'packer.elf');
  const misnamed = nx(['run', 'kernel:make-iso', '--output-style=static']);
  expect(misnamed.status).toBe(1);
  expect(misnamed.output).toContain('No task writes it: the program packer writes packer/build/packer.txt');

  writeFileSync(
    join(root, 'first/osdev.toml'),
    '[program]\nformat = "binary"\ninputs = ["../initrd/build/initrd.tar"]',
  );
  const circular = nx(['run', 'kernel:make-iso', '--output-style=static']);
  expect(circular.status).toBe(1);
  expect(circular.output).toContain(
    'first:build-program reads initrd/build/initrd.tar, which initrd:make-volume writes',
  );
});

it("lets Nx's daemon live through a first build, and then has git ignore each build folder", (context) => {
  const { root, nx, read } = packedWorkspace({
    ...plugged,
    'libc/osdev.toml': '[library]',
    'libc/src/one.c': 'int one = 1;',
    'init/osdev.toml': '[program]\nuses = ["../libc"]',
    'init/src/main.c': 'int main(void) { return 0; }',
    // The daemon takes a moment to see a new file.
    'init/project.json': JSON.stringify({
      targets: {
        after: { dependsOn: ['build-program'], command: 'sleep 1 && cp .nx/workspace-data/d/daemon.log during.log' },
      },
    }),
  });
  const env = { NX_DAEMON: 'true' };
  context.onTestFinished(() => void nx(['daemon', '--stop'], env));
  const { status, output } = nx(['run', 'init:after'], env);
  expect(status, output).toBe(0);
  expect(read('during.log').toString()).not.toContain('Server stopped');
  const ignored = () => glob.sync('*/build/.gitignore', { cwd: root }).sort();
  expect(ignored()).toEqual(['init/build/.gitignore', 'libc/build/.gitignore']);

  rmSync(join(root, 'init/build'), { recursive: true });
  expect(nx(['run', 'init:build-program', '--output-style=static']).ran).toEqual([]);
  expect(ignored()).toContain('init/build/.gitignore');
});

it('builds programs in one process, each with its own variables, and none after one that it needs has failed', () => {
  const program = (name: string, script: string) => ({
    [`${name}/osdev.toml`]: '[program]\nkind = "command"\ncommand = ["sh", "make.sh"]\nexecutable = "out.txt"',
    [`${name}/make.sh`]: script,
  });
  const { root, nx, read } = packedWorkspace({
    ...plugged,
    ...program('a', 'echo $WORD $PPID > out.txt'),
    ...program('b', 'echo ${WORD:-none} $PPID > out.txt'),
    ...program('c', 'echo c is broken; exit 1'),
    ...program('d', 'touch ran; cp ../c/build/c.txt out.txt'),
    'a/.env': 'WORD=own',
  });
  const { status, output } = nx(['run-many', '-t', 'build-program', '--output-style=static']);
  const [a, b] = ['a', 'b'].map((name) => read(`${name}/build/${name}.txt`).toString().split(' '));
  expect([status, a[0], b[0], a[1]], output).toEqual([1, 'own', 'none', b[1]]);
  expect(output).toContain('c is broken');
  expect(existsSync(join(root, 'd/ran'))).toBe(false);
});

it('stores no unused room of a large volume, and keeps cached what follows from it', (context) => {
  needs(context, 'e2fsck');
  const { root, nx } = packedWorkspace({
    ...plugged,
    'disk/osdev.toml': '[volume]\nformat = "ext2"\nsize = "256M"\nfiles = { motd = "motd" }',
    'disk/motd': 'Hello.',
    'sum/osdev.toml': '[program]\nkind = "command"\ncommand = ["sh", "sum.sh"]\nexecutable = "out.txt"',
    'sum/sum.sh': 'cksum ../disk/build/disk.img > out.txt',
  });
  const ran = () => [...new Set(nx(['run', 'sum:build-program', '--output-style=static']).ran)];
  expect([ran(), ran()]).toEqual([['make-volume', 'build-program'], ['make-volume']]);
  execFileSync(findTool('e2fsck') ?? '', ['-fn', join(root, 'disk/build/disk.img')], { stdio: 'pipe' });
  const files = glob.sync('{disk/build,.nx/cache}/**', { cwd: root, dot: true, absolute: true });
  expect(files.reduce((sum, file) => sum + statSync(file).blocks * 512, 0)).toBeLessThan(32 * 2 ** 20);
});
