import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { beforeEach, expect, it } from 'vitest';
import { checkout } from '../support/command';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const everything = ['build-kernel', 'make-iso', 'boot'];

function contentsOf(cwd: string, pattern: string, ignore: string[] = []) {
  const names = glob.sync(pattern, { cwd, dot: true, ignore });
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(cwd, name), 'base64')]));
}

it('generates a kernel, boots it, and runs again only what an edit reaches', { timeout: 400_000 }, () => {
  const { root, nx, edit, read } = packedWorkspace();
  const compiler = join(scratch(), 'cc');
  writeFileSync(compiler, '#!/bin/sh\nexec gcc "$@"\n', { mode: 0o755 });
  const boot = () => {
    const result = nx(['run', 'kernel:boot', '--output-style=static'], { CC: compiler });
    expect(result, result.output).toMatchObject({ status: 0, tasks: 3 });
    return result;
  };

  expect(nx(['g', 'osdev:limine-kernel', 'kernel', '--no-interactive']).status).toBe(0);
  const [schemaLine, schema] = /^#:schema (.*)\n\n/.exec(read('kernel/osdev.toml').toString())!;
  expect(JSON.parse(read(join('kernel', schema)).toString())).toHaveProperty('properties.kernel');
  edit('kernel/osdev.toml', schemaLine, '');
  // The example's README links to the tutorial, where a generated project has a copy.
  expect(contentsOf(join(root, 'kernel'), '**', ['*.md'])).toEqual(
    contentsOf(join(checkout, 'examples/kernel'), '**', ['build/**', '*.md']),
  );

  expect(boot()).toMatchObject({ ran: everything, output: expect.stringMatching(/Hello from kernel![^]*MiB usable/) });
  expect(JSON.parse(read('kernel/build/boot/report.json').toString())).toMatchObject({ outcome: 'exit', passed: true });
  expect(read('kernel/build/boot/serial.log').toString()).toContain('Memory map:');
  expect(read('kernel/build/boot/screen.png').toString('latin1', 1, 4)).toBe('PNG');
  expect(boot()).toMatchObject({ ran: [], output: expect.stringContaining('Hello from kernel!') });

  const built = contentsOf(join(root, 'kernel/build'), '**', [
    '.objects/**',
    'compile_commands.json',
    '.written/{.objects,compile_commands.json}.json',
  ]);
  rmSync(join(root, 'kernel/build'), { recursive: true });
  appendFileSync(join(root, 'kernel/README.md'), 'More words.\n');
  expect(boot().ran).toEqual([]);
  expect(contentsOf(join(root, 'kernel/build'), '**')).toEqual(built);

  edit('kernel/src/main.c', '#include', '/* A comment\n   that moves every line. */\n#include');
  expect(boot().ran).toEqual(['build-kernel', 'make-iso']);

  edit('kernel/src/main.c', 'Hello', 'Howdy');
  expect(boot()).toMatchObject({ ran: everything, output: expect.stringMatching(/compiled 1 of[^]*Howdy/) });

  edit('kernel/src/x86.h', '"cli; hlt"', '"cli; nop; hlt"');
  expect(boot().ran).toEqual(everything);

  edit('kernel/limine.conf', '{{CMDLINE}}', 'loud');
  expect(boot()).toMatchObject({ ran: ['make-iso', 'boot'], output: expect.stringContaining('Command line: loud') });

  writeFileSync(compiler, '#!/bin/sh\nexec gcc "$@" -O1\n');
  expect(boot().ran).toEqual(everything);

  appendFileSync(join(root, 'node_modules/osdev/dist/plugin/executors.js'), '// patched\n');
  expect(boot().ran).toEqual(everything);

  const page = join(root, 'kernel/build/boot/report.html');
  expect(existsSync(page)).toBe(false);
  edit('kernel/src/main.c', 'exit_success();', 'panic("no %s yet", "scheduler");');
  expect(nx(['run', 'kernel:boot'])).toMatchObject({
    status: 1,
    output: expect.stringMatching(/PANIC: no scheduler yet[^]*FAILED \(exit\)[^]*report\.html/),
  });
  expect(read('kernel/build/boot/report.html').toString()).toContain('PANIC: no scheduler yet');

  // A pass that comes from the cache must not leave the failure's page beside its report.
  edit('kernel/src/main.c', 'panic("no %s yet", "scheduler");', 'exit_success();');
  expect([boot().ran, existsSync(page)]).toEqual([[], false]);
});

const tinyKernel = '#include "config.h"\nconst char text[] = TEXT;\nvoid kmain(void) { for (;;) asm("hlt"); }';

it('hashes files that git ignores, that lie in another folder, or that only a profile names', () => {
  const outside = join(scratch({ 'far.txt': 'far 1' }), 'far.txt');
  const { nx, edit, read } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    '.gitignore': 'node_modules\n.nx\n*.tar\nconfig.h\n',
    'shared/config.h': '#define TEXT "text 1"',
    'os/src/main.c': tinyKernel,
    'os/assets [1]/initrd.tar': 'initrd 1',
    'os/osdev.toml': `kernel.include = ["../shared"]
      [profiles.full]
      name = "full"
      extra-files = { initrd = "assets [1]/initrd.tar", far = ${JSON.stringify(outside)} }`,
  });
  const image = () => {
    const { status, output } = nx(['run', 'os:make-iso:full']);
    expect(status, output).toBe(0);
    return read('os/build/full.iso').toString('latin1');
  };
  expect(image().includes('text 1')).toBe(true);
  edit('shared/config.h', '1', '2');
  expect(image().includes('text 2')).toBe(true);
  edit('os/assets [1]/initrd.tar', '1', '2');
  expect(image().includes('initrd 2')).toBe(true);
  writeFileSync(outside, 'far 2');
  expect(image().includes('far 2')).toBe(true);
});

it("counts extra disks among a boot's inputs, and caches no boot that keeps its writes", () => {
  const { nx } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    'reads/osdev.toml': 'runner.disks = ["../data.img"]',
    'writes/osdev.toml': 'runner.disks = ["../data.img"]\nprofiles.keep.runner.keep-disk-writes = true',
  });
  const bootOf = (name: string) =>
    JSON.parse(/^{.*/m.exec(nx(['show', 'project', name, '--json']).output)![0]).targets.boot;
  const reads = bootOf('reads');
  expect(JSON.stringify(reads.inputs)).toContain('data.img');
  expect([reads.cache, bootOf('writes').cache]).toEqual([true, false]);
});

it('takes --disk with its commas, and boots again when that file changes', () => {
  const { root, nx } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    'kernel/osdev.toml': '',
    'kernel/src/main.c': tinyKernel,
    'kernel/src/config.h': '#define TEXT "text"',
    'data.img': 'x',
  });
  const boot = () => nx(['boot', 'kernel', '--disk=data.img,bus=nvme']).output;
  expect(boot()).toContain('PASSED');
  writeFileSync(join(root, 'data.img'), '');
  expect(boot()).toContain('data.img is empty');
});

it('keeps mistakes to their own project, and serves a hand-written project.json', () => {
  const { root, nx } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    'broken/osdev.toml': 'name = "typo"\n[runner]\nmemroy = 1',
    'stray/osdev.toml': '',
    'stray/src/main.c': tinyKernel.replace('config.h', '../../manual/src/config.h'),
    'manual/src/main.c': tinyKernel,
    'manual/src/config.h': '#define TEXT "text"',
    'manual/project.json': JSON.stringify({
      name: 'manual',
      targets: {
        compile: { executor: 'osdev:build-kernel', options: { output: 'out/os.elf' } },
        disk: { executor: 'osdev:make-fat', dependsOn: ['compile'], options: { executable: 'out/os.elf' } },
      },
    }),
  });
  const { output } = nx(['run-many', '-t', 'build-kernel', 'disk', '--output-style=static']);
  expect(output).toContain('broken/osdev.toml: unknown key runner.memroy. Did you mean runner.memory?');
  expect(output).toContain("The build read ../manual/src/config.h, which is not among the task's inputs");
  expect(existsSync(join(root, 'manual/build/manual.img')), output).toBe(true);

  const again = nx(['g', 'osdev:limine-kernel', 'manual', '--no-interactive']);
  expect(again).toMatchObject({ status: 1, output: expect.stringContaining('manual/src/main.c already exists') });
});

it("passes QEMU's arguments through Nx with their commas", (context) => {
  needs(context, 'qemu-system-x86_64');
  const { nx } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    'os/osdev.toml': 'verbose = true\nrunner.firmware = "bios"',
    'os/src/main.c': tinyKernel,
    'os/src/config.h': '#define TEXT "text"',
  });
  const device = 'virtio-rng-pci,max-bytes=8,period=10';
  for (const args of [
    ['--', '-device', device],
    ['--memory', '64', `--qemuArgs=-device ${device}`],
  ]) {
    const { status, output } = nx(['run', 'os:boot', ...args]);
    expect(status, output).toBe(0);
    expect(output).toContain(` -device ${device} `);
  }
  expect(nx(['run', 'os:boot', '--timout=3']).output).toContain('Did you mean --timeout?');
});
