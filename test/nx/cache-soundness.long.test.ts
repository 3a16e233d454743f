import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import glob from 'fast-glob';
import { expect, it, onTestFinished, vi } from 'vitest';
import { loadProject } from '../../pipeline/project/project';
import { makeImage } from '../../pipeline/image/make-image';
import { runTests } from '../../pipeline/testing/run-tests';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

/** Six rounds make every kind of edit. For a longer search: OSDEV_SEED=2 OSDEV_ROUNDS=40. */
const seed = Number(process.env.OSDEV_SEED ?? 1);
const rounds = Number(process.env.OSDEV_ROUNDS ?? (process.env.OSDEV_CI ? 6 : 2));

/** Each has a kernel, a library and a program, and gets one edit a round, so that no edit's miss hides behind another's. */
const folders = ['a', 'b', 'c', 'd', 'e'];

/** Each `100` is a number that an edit may change, and that reaches an output. The test prints what its image holds. */
const filesOf = (name: string) => ({
  'os/osdev.toml': `name = "${name}"
    extra-files = { data = "../lib/data", "big.tar" = "big.tar" }
    variables.WORD = "word 100"
    boot.initrd = "../user/build/${name}-user.elf"
    [kernel]
    compiler = "gcc"
    sources = ["src/*.c", "../lib/src/*.c"]
    include = ["include", "../lib/include"]
    flags = ["-DFLAG=100", "@flags.txt"]
    link-flags = ["outer.ld"]
    inputs = ["../user/build/${name}-user.elf"]
    [[test.cases]]
    name = "prints"
    cmdline = "script 100"`,
  'os/limine.conf':
    '/os\nprotocol: limine\npath: boot():/boot/{{EXECUTABLE_NAME}}\ncmdline: {{WORD}} {{CMDLINE}} conf 100\nmodule_path: boot():/big.tar',
  'os/flags.txt': '@more-flags.tar',
  'os/more-flags.tar': '-DRESPONSE=100',
  'os/outer.ld': 'INCLUDE inner.ld',
  'os/inner.ld': 'from_script = 100;',
  'os/big.tar': 'ignored by git 100',
  'os/blob.bin': 'embedded 100',
  'os/include/own.h': '#define OWN 100',
  'os/src/main.c': `#include "own.h"
    #include "shared.h"
    __asm__(".section .rodata; .incbin \\"blob.bin\\"; .incbin \\"../user/build/${name}-user.elf\\"; .text");
    const int numbers[] = {100, OWN, SHARED, FLAG, RESPONSE};
    void kmain(void) { for (;;) __asm__("hlt"); }`,
  'os/src/spare.c': 'int spare = 1;',
  'os/tests/print.h': '#define PRINTED 100',
  'os/tests/prints.c': `#include <limine.h>
    #include <osdev/test.h>
    #include "print.h"
    static volatile struct limine_executable_cmdline_request line = {.id = LIMINE_EXECUTABLE_CMDLINE_REQUEST_ID};
    static volatile struct limine_module_request modules = {.id = LIMINE_MODULE_REQUEST_ID};
    const int printed[] = {100, PRINTED};
    TEST(command_line) { SKIP(line.response->cmdline); }
    TEST(module) { char *text = modules.response->modules[0]->address; text[modules.response->modules[0]->size] = 0; SKIP(text); }`,
  'lib/osdev.toml': `name = "${name}-lib"\nkernel.kind = "library"`,
  'lib/include/shared.h': '#define SHARED 100',
  'lib/src/shared.c': 'int shared = 100;',
  'lib/data/one.txt': 'data 100',
  'lib/data/spare.txt': 'spare',
  'far/linked.txt': 'behind a link 100',
  'user/osdev.toml': `name = "${name}-user"
    kernel = { kind = "command", command = ["sh", "build.sh"], inputs = ["*.txt"], executable = "out.tar" }`,
  'user/build.sh': `echo "script 100 $LEVEL_${name}" | cat - text.txt > out.tar`,
  'user/text.txt': 'program 100',
});

type Edit = (folder: string, number: number) => void;

const renumber =
  (path: string, before = ''): Edit =>
  (folder, number) => {
    const file = join(folder, path);
    writeFileSync(file, readFileSync(file, 'utf8').replace(new RegExp(`(?<=${before})1\\d\\d`), String(number)));
  };

const swap =
  (one: string, other: string): Edit =>
  (folder) => {
    const [from, to] = existsSync(join(folder, one)) ? [one, other] : [other, one];
    if (existsSync(join(folder, from))) renameSync(join(folder, from), join(folder, to));
  };

const toggleWith =
  (path: string, make: (path: string) => void): Edit =>
  (folder) =>
    existsSync(join(folder, path)) ? rmSync(join(folder, path), { recursive: true }) : make(join(folder, path));

const toggle = (path: string, text: string) => toggleWith(path, (file) => writeFileSync(file, text));

const edits: Record<string, Edit> = {
  source: renumber('os/src/main.c'),
  "library's source": renumber('lib/src/shared.c'),
  header: renumber('os/include/own.h'),
  "library's header": renumber('lib/include/shared.h'),
  'header that hides another': toggle('os/include/shared.h', '#define SHARED 7'),
  'embedded file': renumber('os/blob.bin'),
  test: renumber('os/tests/prints.c'),
  "test's header": renumber('os/tests/print.h'),
  script: renumber('os/osdev.toml', 'script '),
  flag: renumber('os/osdev.toml', 'FLAG='),
  variable: renumber('os/osdev.toml', 'word '),
  "bootloader's configuration": renumber('os/limine.conf'),
  'extra file': renumber('lib/data/one.txt'),
  'ignored extra file': renumber('os/big.tar'),
  'renamed source': swap('os/src/spare.c', 'os/src/first.c'),
  'renamed extra file': swap('lib/data/spare.txt', 'lib/data/other.txt'),
  'deleted source': toggle('lib/src/more.c', 'int more = 2;'),
  'deleted extra file': toggle('lib/data/more.txt', 'more'),
  'ignored response file': renumber('os/more-flags.tar'),
  'included linker script': renumber('os/inner.ld'),
  'empty folder': toggleWith('lib/data/empty', mkdirSync),
  'linked folder': toggleWith('lib/data/link', (path) => symlinkSync('../../far', path)),
  'file behind a link': renumber('far/linked.txt'),
  "another project's source": renumber('user/text.txt'),
  "command's script": renumber('user/build.sh'),
  "command's variable": (folder, number) => vi.stubEnv(`LEVEL_${basename(folder)}`, String(number)),
};

const levels = () => Object.fromEntries(folders.map((name) => [`LEVEL_${name}`, process.env[`LEVEL_${name}`]]));

function outputsOf(folder: string) {
  const cwd = join(folder, 'os/build');
  const names = glob.sync('**', { cwd, ignore: ['compile_commands.json'] });
  return Object.fromEntries(
    names.map((name) => [
      name,
      createHash('sha1')
        .update(readFileSync(join(cwd, name)))
        .digest('hex'),
    ]),
  );
}

/** In another folder, with neither Nx nor an object file. */
async function cleanBuildOf(folder: string) {
  const copy = scratch();
  cpSync(folder, copy, { recursive: true, verbatimSymlinks: true, filter: (path) => basename(path) !== 'build' });
  await buildKernel(loadProject({ configFile: join(copy, 'user/osdev.toml') }));
  const project = loadProject({ configFile: join(copy, 'os/osdev.toml') });
  await makeImage(project, { ...(await buildKernel(project)), onNotice() {} });
  await runTests(project);
  return outputsOf(copy);
}

it(
  'gives what a clean build gives, byte for byte, after any edit',
  { timeout: 200_000 + 100_000 * rounds },
  async (context) => {
    needsLinuxGcc(context);
    const files = folders.flatMap((name) =>
      Object.entries(filesOf(name)).map(([path, text]) => [`${name}/${path}`, text]),
    );
    const { root, nx } = packedWorkspace({
      'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
      '.gitignore': 'node_modules\n.nx\n*.tar\n',
      ...Object.fromEntries(files),
    });
    onTestFinished(() => void vi.unstubAllEnvs());
    for (const name of folders) {
      for (const kind of ['deleted source', 'deleted extra file']) edits[kind](join(root, name), 0);
      symlinkSync('../../far', join(root, name, 'lib/data/always'));
    }
    const build = () => {
      const { status, output } = nx(['run-many', '-t', 'make-iso', 'test', '-p', ...folders], levels());
      expect(status, output).toBe(0);
    };
    // Every kind comes once before any comes again. Few numbers, so that an earlier state returns from the cache.
    const kinds = Object.keys(edits);
    const order = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), { seed, numRuns: rounds }).flat();
    const numbers = fc.sample(fc.integer({ min: 101, max: 102 }), { seed, numRuns: order.length });

    build();
    for (let round = 0; round < rounds; round++) {
      const made = folders.map((name, index) => {
        const step = round * folders.length + index;
        edits[order[step]](join(root, name), numbers[step]);
        return order[step];
      });
      build();
      for (const [index, name] of folders.entries()) {
        expect(outputsOf(join(root, name)), `round ${round}: ${made[index]}`).toEqual(
          await cleanBuildOf(join(root, name)),
        );
      }
    }
  },
);
