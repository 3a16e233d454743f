import { appendFileSync, existsSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev, startOsdev } from '../../test/support/command';
import { scratch } from '../../test/support/scratch';
import { follow } from '../../test/support/session';
import { needsLinuxGcc } from '../../test/support/tools';
import { loadProject } from '../project/project';
import { prepare, tasksBefore, type Step } from './prepare';

beforeEach(needsLinuxGcc);

type Files = Record<string, string>;

const program = (name: string, more = ''): Files => ({
  [`${name}/osdev.toml`]: `[program]\nuses = ["../libc"]\n${more}`,
  [`${name}/main.c`]: '#include <text.h>\nconst char *_start(void) { return text; }\n',
});

const system: Files = {
  'libc/osdev.toml': '[library]',
  'libc/include/text.h': 'extern const char text[];\n',
  'libc/src/text.c': '#ifndef TEXT\n#define TEXT "usual"\n#endif\nconst char text[] = TEXT;\n',
  ...program('a'),
  'disk/osdev.toml': '[volume.files]\na = "../a/build/a.elf"\n',
  'kernel/osdev.toml': '',
  'kernel/src/main.c': 'void kmain(void) { for (;;) __asm__("cli; hlt"); }\n',
};

function workspace(files: Files = {}) {
  const root = scratch({ ...system, ...files });
  const load = (folder: string) => loadProject({ configFile: join(root, folder, 'osdev.toml') });
  return {
    root,
    load,
    /** What was done. */
    async build(folder: string) {
      const done: string[] = [];
      await prepare(load(folder), ['main'], { onNotice: (line) => done.push(line.replace(/.*[/\\]| with .*/g, '')) });
      return done;
    },
    read: (path: string) => readFileSync(join(root, path), 'latin1'),
  };
}

const output = '../a/build/a.elf';

it.for<[Step, string, Files?]>([
  ['image', `[extra-files]\na = "${output}"`],
  ['image', '[extra-files]\nbin = "../a/build"'],
  ['image', `bootloader.extra-files = ["${output}"]`],
  ['image', `image.partitions = ["${output}"]`],
  ['run', `runner.disks = [{ file = "${output}" }]`],
  ['run', 'runner.network.tftp = "../a/build"'],
  ['run', `run.extra-args = ["-initrd", "other,${output} with arguments"]`],
  ['run', `runner.command = ["emulator", "--load=${output}"]`],
  ['test', `test.extra-args = ["-drive", "if=none,file=${output}"]`],
  ['test', '', { 'kernel/tests/loads.c': `INCBIN(program, "${output}");` }],
  ['build', 'kernel.uses = ["../first"]', { 'first/init.S': `.incbin "${output}"` }],
  ['build', `kernel.inputs = ["${output}"]`],
  ['build', 'kernel.inputs = ["../*/build/*.elf"]'],
  ['build', `kernel.flags = ['-DINIT="${output}"']`],
  ['build', `kernel.link-flags = ["-Wl,-b,binary,${output}"]`],
  ['build', '', { 'kernel/src/init.asm': `incbin "${output}"` }],
  ['build', '', { 'kernel/include/init.h': `#embed "../${output}"` }],
  ['build', 'kernel.kind = "cargo"', { 'kernel/src/main.rs': `include_bytes!("../${output}")` }],
  ['build', 'kernel.kind = "command"\nkernel.command = ["make"]', { 'kernel/Makefile': `init.o: ${output}\n` }],
])('has only the step %s wait for a path in %j %j', ([step, toml, files]) => {
  const kernel = workspace({ 'kernel/osdev.toml': toml, ...files }).load('kernel');
  const steps: Step[] = ['build', 'image', 'run', 'test'];
  const waiting = steps.filter((one) => tasksBefore(kernel, [one]).some(({ project }) => project.name === 'a'));
  expect(waiting).toEqual(toml.startsWith('runner.') ? ['run', 'test'] : [step]);
});

it("makes the image that a run reads as a disk, unless the user's own file has that name", () => {
  const targets = (files: Files) => {
    const kernel = workspace({ 'kernel/osdev.toml': 'runner.disks = ["build/kernel.img"]', ...files }).load('kernel');
    return tasksBefore(kernel, ['run']).map(({ target }) => target);
  };
  expect(targets({})).toContain('make-fat');
  expect(targets({ 'kernel/build/kernel.img': 'data' })).not.toContain('make-fat');
});

it('takes a path in a comment for nothing', () => {
  const kernel = workspace({ 'kernel/src/init.S': `/* .incbin "${output}" */\n// "${output}"` }).load('kernel');
  expect(tasksBefore(kernel, ['build'])).toEqual([]);
});

it.for([
  ['../a/build/a.bin', /No task writes it: the program a writes \S*a\.elf\./],
  ['../b/build/b.elf', /no task writes it: there is no \S*b.osdev\.toml/],
  ['../libc/build/libc.a', /libc is a library/],
] as const)('explains that nobody writes %s', async ([path, message]) => {
  await expect(workspace({ 'disk/osdev.toml': `[volume.files]\na = "${path}"` }).build('disk')).rejects.toThrow(
    message,
  );
});

it('explains a cycle by its paths', async () => {
  await expect(workspace(program('a', 'inputs = ["../disk/build/disk.tar"]')).build('disk')).rejects.toThrow(
    /disk:make-volume reads \S*a\.elf, which a:build-program writes\n {2}a:build-program reads \S*disk\.tar, which disk:/,
  );
});

it('goes by content, and makes again an output that is gone or changed', async () => {
  const { root, build } = workspace();
  expect(await build('disk')).toEqual(['a.elf: compiled 2 of 2 files', 'disk.tar: tar']);
  utimesSync(join(root, 'a/main.c'), 1, 1);
  writeFileSync(join(root, 'a/README.md'), 'A program.');
  expect(await build('disk')).toEqual([]);
  rmSync(join(root, 'a/build/a.elf'));
  expect(await build('disk')).toEqual(['a.elf: compiled 0 of 2 files']);
  appendFileSync(join(root, 'disk/build/disk.tar'), 'damage');
  expect(await build('disk')).toEqual(['disk.tar: tar']);
  writeFileSync(join(root, 'libc/src/more.c'), 'int more;');
  expect(await build('disk')).toEqual(['a.elf: compiled 1 of 3 files', 'disk.tar: tar']);
});

it("runs a program's command only after a change", async () => {
  const { root, build, read } = workspace({
    'a/osdev.toml':
      '[program]\nkind = "command"\ncommand = ["sh", "-c", "cp in part.o; cp part.o out"]\nexecutable = "out"',
    'a/in': 'first',
  });
  expect([await build('a'), await build('a')].map(({ length }) => length)).toEqual([1, 0]);
  writeFileSync(join(root, 'a/in'), 'second');
  expect([await build('a'), await build('a')].map(({ length }) => length)).toEqual([1, 0]);
  expect(read('a/build/a.elf')).toBe('second');
});

it("shares a library's objects only among programs that would make the same", async () => {
  const own = (name: string) => ({
    ...program(name, 'flags = ["-include", "own.h"]'),
    [`${name}/own.h`]: `#define TEXT "of ${name}"`,
  });
  const { root, build, read } = workspace({
    ...program('b'),
    ...program('c', `flags = ['-DTEXT="other"']`),
    ...own('d'),
    ...own('e'),
  });
  await build('a');
  expect(await build('b')).toEqual(['b.elf: compiled 1 of 2 files']);
  for (const name of 'cde') await build(name);
  expect([...'cde'].map((name) => /other|of [de]\0/.exec(read(`${name}/build/${name}.elf`))?.[0])).toEqual([
    'other',
    'of d\0',
    'of e\0',
  ]);

  const shared = read('b/build/b.elf');
  for (const name of ['b', 'libc']) rmSync(join(root, name, 'build'), { recursive: true });
  expect(await build('b')).toEqual(['b.elf: compiled 2 of 2 files']);
  expect(read('b/build/b.elf') === shared).toBe(true);
  writeFileSync(join(root, 'libc/src/text.c'), 'const char text[] = "edited";');
  await build('a');
  expect(read('a/build/a.elf')).toContain('edited');
});

const booted = 'runner.disks = ["../disk/build/disk.tar"]\n[[test.cases]]\nname = "halts"\nexpect = "halt"';

it('builds a disk before `osdev test`', () => {
  const { root } = workspace({ 'kernel/osdev.toml': booted });
  expect(osdev(['test'], { cwd: join(root, 'kernel') }).status).toBe(0);
  expect(existsSync(join(root, 'disk/build/disk.tar'))).toBe(true);
});

it('names the outputs of the other projects by relative paths', () => {
  const { root } = workspace({ 'kernel/osdev.toml': booted });
  const { stderr } = osdev(['run'], { cwd: join(root, 'kernel') });
  expect(stderr.match(/^\S+(?=: (compiled|tar))/gm)?.sort()).toEqual(
    ['../a/build/a.elf', '../disk/build/disk.tar', 'build/kernel.elf'].map(normalize),
  );
});

it('has `osdev watch` follow the other projects, and outlive their mistakes', async () => {
  const { root, read } = workspace({ 'kernel/osdev.toml': booted, 'libc/osdev.toml': '[library' });
  const session = follow(startOsdev(['watch'], { cwd: join(root, 'kernel') }));
  const after = async (path: string, text: string) => {
    writeFileSync(join(root, path), text);
    return (await session.sees(/[^]*?Waiting for a change/))[0];
  };
  await session.sees(/not valid TOML[^]*?Waiting for a change/);
  expect(await after('libc/osdev.toml', '[library]')).toMatch(/a\.elf: compiled 2[^]*disk\.tar: tar/);
  expect(await after('libc/src/text.c', 'const char text[] = ;')).toContain('a:build-program failed');
  expect(await after('libc/src/text.c', 'const char text[] = "edited";')).toMatch(/Changed: \S*text\.c\n[^]*PASSED/);
  expect(read('disk/build/disk.tar')).toContain('edited');
  expect(await after('kernel/src/main.c', `${system['kernel/src/main.c']}int more;`)).not.toContain('a.elf');
});
