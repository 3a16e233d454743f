import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { scratchProject } from '../../../test/support/projects';
import { needs, needsLinuxGcc } from '../../../test/support/tools';
import { buildKernel } from '../build-kernel';

const main = 'extern const char text[]; const char *kmain(void) { return text; }';
const script = 'ENTRY(kmain) SECTIONS { . = 0xffffffff80000000; }';
const fromMacro = { 'src/text.c': 'const char text[] = TEXT;' };
const define = `-DTEXT='"MARK"'`;
const symbol = '.section .rodata\n.globl text\ntext:';

interface Way {
  /** The file that holds MARK. If it is an object, its source is given. */
  file: string;
  files: Record<string, string>;
  settings?: string;
  /** The flags for `ar`, if the object is to be in lib/libtext.a. */
  archive?: string;
  only?: string;
}

const object = { file: 'a folder/text.o', files: { 'a folder/text.o': 'const char text[] = "MARK";' } };
const scripted = (text: string) => ({ ...object, files: { ...object.files, 'linker.ld': `${text} ${script}` } });

const ways: Record<string, Way> = {
  'a response file in a response file': {
    file: 'deep flags',
    files: { ...fromMacro, flags: '-O1 "@deep flags"', 'deep flags': define },
    settings: 'flags = ["@flags"]',
  },
  "the linker's response file": {
    file: 'flags',
    files: { flags: '--defsym=text=kmain --defsym=MARK=1' },
    settings: 'link-flags = ["-Wl,@flags"]',
  },
  "NASM's response file": {
    file: 'flags',
    files: { 'src/text.asm': 'global text\ntext: db TEXT', flags: '-DTEXT="MARK"\n' },
    settings: 'nasm-flags = ["-@", "flags"]',
    only: 'gcc',
  },
  'a spec file that another includes': {
    file: 'inner',
    files: { ...fromMacro, outer: '%include <./inner>\n', inner: '*cpp:\n+ -DTEXT="MARK"\n\n' },
    settings: 'flags = ["-specs=outer"]',
    only: 'gcc',
  },
  "clang's configuration file": {
    file: 'my.cfg',
    files: { ...fromMacro, 'my.cfg': define },
    settings: 'flags = ["--config", "./my.cfg"]',
    only: 'clang',
  },
  "an assembler's macro in an included file": {
    file: 'data/blob',
    files: {
      'src/text.S': `.include "macros.inc"\n${symbol} embed data/blob`,
      'src/macros.inc': '.macro embed name\n.incbin "\\name"\n.endm\n',
      'data/blob': 'MARK',
    },
  },
  'a name that the preprocessor joins, under link-time optimisation': {
    file: 'data/blob',
    files: {
      'src/text.c': `#define NAME "blob"\n__asm__(${JSON.stringify(symbol)} "\\n.incbin \\"data/" NAME "\\"\\n.text");`,
      'data/blob': 'MARK',
    },
    settings: 'flags = ["-flto"]',
  },
  INPUT: scripted('INPUT("a folder/text.o")'),
  'a library that a script names': {
    ...scripted('SEARCH_DIR(lib) GROUP(-ltext)'),
    file: 'lib/libtext.a',
    archive: 'rc',
  },
  'a thin archive': { ...object, archive: 'rcT', settings: 'link-flags = ["-Llib", "-ltext"]' },
  'a script that another includes': {
    file: 'ld/more',
    files: { 'linker.ld': `INCLUDE more\n${script}`, 'ld/more': 'text = 0; MARK = 1;' },
    settings: 'link-flags = ["-Lld"]\nflags = ["-Lld"]',
    only: 'clang',
  },
};

describe.for(['gcc', 'clang'])('with %s', (compiler) => {
  beforeEach((context) => {
    needsLinuxGcc(context);
    needs(context, compiler, 'ld.lld', 'nasm', 'ar');
  });

  it.for(Object.keys(ways).filter((name) => (ways[name].only ?? compiler) === compiler))(
    'knows that it read %s, and takes an edit to it',
    async (name) => {
      const { file, files, settings = '', archive } = ways[name];
      const project = scratchProject({
        ...files,
        'lib/.keep': '',
        'src/main.c': main,
        'osdev.toml': `[kernel]\ncompiler = "${compiler}"\n${settings}`,
      });
      const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd: project.root });
      for (const mark of ['MARK_1', 'MARK_2']) {
        for (const [path, text] of Object.entries(files)) {
          const content = text.replace('MARK', mark);
          if (!path.endsWith('.o')) writeFileSync(join(project.root, path), content);
          else execFileSync('gcc', ['-xc', '-c', '-', '-o', path], { cwd: project.root, input: content });
        }
        if (archive) run('ar', archive, 'lib/libtext.a', object.file);
        const { executable, filesRead } = await buildKernel(project);
        expect(filesRead).toContain(join(project.root, file));
        expect(filesRead.filter((path) => !path.startsWith(project.root) && !path.endsWith('.ld'))).toEqual([]);
        expect(readFileSync(executable).includes(mark)).toBe(true);
      }
    },
  );

  it("counts neither a map that the linker writes, nor the compiler's own library", async () => {
    const project = scratchProject({
      'src/main.c': 'int __cmpti2(int); int kmain(int i) { return __cmpti2(i); }',
      'linker.ld': script,
      'osdev.toml': `[kernel]\ncompiler = "${compiler}"\nflags = ["-Wl,-Map=kernel.map"]\nlink-flags = ["-lgcc"]`,
    });
    await buildKernel(project);
    const { summary, filesRead } = await buildKernel(project);
    expect(summary).toContain('compiled 0 of');
    expect(filesRead.sort()).toEqual(['linker.ld', 'src/main.c'].map((path) => join(project.root, path)));
  });
});
