import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { ElfType, readElf, readSymbols } from '../../formats/elf';
import { buildWithOutput, scratchProject } from '../../test/support/projects';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { findCompiler } from './c/compiler';

const main = '#include <limine.h>\n#include "shared.h"\nint other(void);\nint kmain(void) { return other() + VALUE; }';
const files = {
  'src/main.c': main,
  'src/a folder/other $#.c': 'int other(void) { return 2; }',
  'include/shared.h': '#define VALUE 1',
};

async function build(project) {
  const result = await buildWithOutput(project);
  const compiled = Number(/compiled (\d+)/.exec(result.summary)?.[1]);
  return { ...result, compiled, bytes: readFileSync(result.executable) };
}

function save(project, path, content) {
  mkdirSync(dirname(join(project.root, path)), { recursive: true });
  writeFileSync(join(project.root, path), content);
}

afterEach(() => void vi.unstubAllEnvs());

describe.for(['gcc', 'clang'])('with %s', (compiler) => {
  beforeEach((context) => (compiler === 'gcc' ? needsLinuxGcc(context) : needs(context, 'clang', 'ld.lld')));
  const projectOf = (files, ...set) => scratchProject(files, { set: [`kernel.compiler=${compiler}`, ...set] });

  it('makes the same bytes in any folder, at any time', async () => {
    const dated = { ...files, 'src/date.c': 'const char *built = __FILE__ " " __TIME__;', 'src/a.S': '.text\nnop\n' };
    const [first, second] = [await build(projectOf(dated)), await build(projectOf(dated))];
    expect(first.output).toBe('');
    expect(first.bytes.equals(second.bytes)).toBe(true);
    expect(first.bytes.includes(process.cwd())).toBe(false);
    expect(readElf(first.bytes).entry).toBeGreaterThanOrEqual(0xffffffff80000000n);
  });

  it('emits no SSE and keeps out of the red zone', async (context) => {
    needs(context, 'objdump');
    const tempting = `struct big { long a[8]; } one, two; void copy(void) { for (int i = 0; i < 8; i++) one.a[i] += two.a[i]; }
      int kmain(int i) { volatile int local[8]; local[i] = 1; return local[0]; }`;
    const { executable } = await build(projectOf({ 'src/main.c': tempting }));
    const code = execFileSync('objdump', ['-d', executable], { encoding: 'utf8' });
    expect(code).not.toContain('%xmm');
    expect(code).toMatch(/sub +\$0x\w+,%rsp/);
  });

  it('links C, C++, GAS and NASM, and notices what NASM includes', async (context) => {
    needs(context, 'nasm', 'g++');
    const project = projectOf(
      {
        'src/main.c': 'void cxx(void), gas(void), nasm(void); void kmain(void) { cxx(); gas(); nasm(); }',
        'src/a.cpp': 'struct A { virtual int f() { return 1; } }; extern "C" int cxx() { static A a; return a.f(); }',
        'src/a.S': '.globl gas\ngas: ret\n',
        'src/a.asm': '%include "body.inc"\nglobal nasm\nnasm: BODY\nincbin "src/blob"\n',
        'src/body.inc': '%define BODY ret\n',
        'src/blob': 'first blob',
      },
      'kernel.flags=["-std=gnu11", "-std=c++17", "-Werror"]',
    );
    const names = readSymbols(readElf((await build(project)).bytes)).map(({ name }) => name);
    expect(names).toEqual(expect.arrayContaining(['kmain', 'cxx', 'gas', 'nasm']));
    save(project, 'src/body.inc', '%define BODY hlt\n');
    expect((await build(project)).compiled).toBe(1);
    save(project, 'src/blob', 'second blob');
    expect((await build(project)).bytes.includes('second blob')).toBe(true);
  });

  it('makes a position-independent kernel, and a 32-bit one', async () => {
    const pie = await build(projectOf(files, 'kernel.flags=["-fPIE"]'));
    expect(pie.output).toBe('');
    expect([ElfType.Shared, ElfType.Executable]).toContain(readElf(pie.bytes).type);
    expect(readElf(pie.bytes).sections.map(({ name }) => name)).toContain('.dynamic');
    const script = { 'src/main.c': 'void kmain(void) {}', 'linker.ld': 'ENTRY(kmain) SECTIONS { . = 1M; }' };
    expect(readElf((await build(projectOf(script, 'kernel.flags=["-m32"]'))).bytes).bits).toBe(32);
  });

  it('makes the same UEFI application twice', async (context) => {
    if (compiler === 'clang') needs(context, 'lld-link');
    const app = { 'src/main.c': 'const char *text = "a"; long long efi_main(void) { return *text; }' };
    const [first, second] = [projectOf(app, 'bootloader.kind=none'), projectOf(app, 'bootloader.kind=none')];
    const { bytes, executable } = await build(first);
    expect(executable).toBe(join(first.root, 'build/kernel.efi'));
    expect(bytes.toString('latin1', 0, 2)).toBe('MZ');
    expect((await build(second)).bytes.equals(bytes)).toBe(true);
  });
});

describe('a rebuild', () => {
  beforeEach(needsLinuxGcc);
  const projectOf = (more = {}) => scratchProject({ ...files, ...more }, { set: ['kernel.compiler=gcc'] });

  it('compiles what changed in content, whatever the times say', async () => {
    const project = projectOf();
    const header = join(project.root, 'include/shared.h');
    const first = await build(project);
    const { atime, mtime } = statSync(header);
    utimesSync(join(project.root, 'src/main.c'), 1, 1);
    expect([first.compiled, (await build(project)).compiled]).toEqual([2, 0]);

    writeFileSync(header, '#define VALUE 7');
    utimesSync(header, atime, mtime);
    const edited = await build(project);
    expect(edited.compiled).toBe(1);
    expect(edited.bytes.equals(first.bytes)).toBe(false);
  });

  it.each([
    ['static volatile LIMINE_BASE_REVISION(2);', 'LIMINE_BASE_REVISION_SUPPORTED'],
    ['// The tag.\nLIMINE_BASE_REVISION(1)', 'LIMINE_BASE_REVISION_SUPPORTED'],
    [
      '/* Once static volatile LIMINE_BASE_REVISION(2); */ uint64_t tag[] =\n  LIMINE_BASE_REVISION(6);',
      'LIMINE_BASE_REVISION_SUPPORTED(tag)',
    ],
  ])('compiles a kernel with %j against our limine.h', async (tag, check) => {
    const source = `#include <limine.h>\n${tag}\nint accepted(void) { return ${check}; }`;
    expect((await build(projectOf({ 'src/tag.c': source }))).output).toBe('');
  });

  it("takes a new header that hides an old one, the user's limine.h before ours", async () => {
    const project = projectOf();
    await build(project);
    save(project, 'src/limine.h', 'const char mine[] = "my own limine.h";');
    expect((await build(project)).bytes.includes('my own limine.h')).toBe(true);
  });

  it.for([
    ['by name', 'asm(".incbin \\"data.bin\\"");'],
    ['through a macro', '#define EMBED(file) asm(".incbin \\"" file "\\"")\nEMBED("data.bin");'],
  ])('sees a file that is embedded %s', async ([, source]) => {
    const project = projectOf({ 'src/data.c': source, 'data.bin': 'old data' });
    await build(project);
    save(project, 'data.bin', 'new data');
    expect((await build(project)).bytes.includes('new data')).toBe(true);
  });

  it('drops a deleted source, and replaces a damaged object', async () => {
    const project = projectOf({ 'src/gone.c': 'const char gone[] = "soon gone";' });
    await build(project);
    rmSync(join(project.root, 'src/gone.c'));
    save(project, 'build/.objects/default/src/main.c.o', 'half');
    const { bytes, compiled } = await build(project);
    expect([bytes.includes('soon gone'), compiled]).toEqual([false, 1]);
  });

  it('compiles everything when the compiler changes', async () => {
    const project = scratchProject({ ...files, cc: '#!/bin/sh\nexec gcc "$@"' }, { set: ['kernel.compiler=./cc'] });
    chmodSync(join(project.root, 'cc'), 0o755);
    await build(project);
    save(project, 'cc', '#!/bin/sh\nexec gcc "$@" -O0');
    expect((await build(project)).compiled).toBe(2);
  });

  it("shows the compiler's error, and leaves the last kernel as it was", async () => {
    const project = projectOf();
    const { bytes, executable } = await build(project);
    save(project, 'src/main.c', 'int kmain(void) { return nothing; }');
    await expect(build(project)).rejects.toThrow(/src\/main.c did not compile[^]*src\/main.c:1:.*nothing/);
    expect(readFileSync(executable).equals(bytes)).toBe(true);
  });

  it('writes compile_commands.json with commands that run', async () => {
    const project = projectOf();
    await build(project);
    const entries = JSON.parse(readFileSync(join(project.root, 'build/compile_commands.json'), 'utf8'));
    expect(entries.map(({ file }) => file)).toEqual(['src/a folder/other $#.c', 'src/main.c']);
    execFileSync(entries[1].arguments[0], entries[1].arguments.slice(1), { cwd: entries[1].directory });
    expect(existsSync(join(project.root, 'build/.gitignore'))).toBe(true);
  });
});

it('says why each compiler will not do, and what to install', async (context) => {
  needs(context, '/bin/sh');
  const folder = scratch({ gcc: '#!/bin/sh\necho aarch64-linux-gnu', clang: '#!/bin/sh\necho clang version 1' });
  for (const name of ['gcc', 'clang']) chmodSync(join(folder, name), 0o755);
  vi.stubEnv('PATH', folder).stubEnv('CC', '');
  await expect(findCompiler()).rejects.toThrow(
    /clang has no linker for ELF.*\ngcc makes code for aarch64-linux-gnu.*\nInstall one: .* install /,
  );
});

describe('a build of the user', () => {
  const commandProject = (script) => {
    const command = JSON.stringify([process.execPath, '-e', script, 'a b; $c']);
    return scratchProject({ 'osdev.toml': `kernel = { kind = "command", command = ${command}, executable = "os" }` });
  };

  it('runs in the project with its arguments intact', async () => {
    const { bytes } = await build(commandProject('fs.writeFileSync("os", process.argv[1])'));
    expect(bytes.toString()).toBe('a b; $c');
  });

  it('fails when the command does, or makes nothing', async () => {
    await expect(build(commandProject('process.exit(3)'))).rejects.toThrow('exited with status 3');
    await expect(build(commandProject('0'))).rejects.toThrow('did not make it');
  });

  it('may be a finished file', async () => {
    const project = scratchProject({
      'osdev.toml': 'kernel = { kind = "prebuilt", executable = "a.efi" }',
      'a.efi': 'MZ',
    });
    expect((await build(project)).executable).toBe(join(project.root, 'build/kernel.efi'));
  });
});
