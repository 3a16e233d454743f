import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTree } from '@nx/devkit/testing';
import glob from 'fast-glob';
import { FsTree } from 'nx/src/generators/tree';
import { parse } from 'smol-toml';
import { describe, expect, it } from 'vitest';
import { checkout } from '../../test/support/command';
import { scratch } from '../../test/support/scratch';
import limineKernel from '../limine-kernel/generator';
import tutorial from './generator';
import { ProjectFiles } from './project-files';
import { parseTutorial } from './tutorial';

describe('the generator', () => {
  it('gives the project as it stands after a chapter, in a nested folder and under its own name', () => {
    const tree = createTree();
    tutorial(tree, { directory: 'kernels/toy', track: 'limine', chapter: 5 });
    const read = (path: string) => tree.read(`kernels/toy/${path}`, 'utf8');
    expect(parse(read('osdev.toml')!)).toMatchObject({ name: 'toy', profiles: { release: {} } });
    expect(read('src/main.c')).toMatch(/interrupts_init\(\)[^]*Hello from toy!/);
    expect(read('src/main.c')).not.toContain('call_on_stack');
    expect(read('src/timer.c')).toBeNull();
    expect(read('README.md')).toContain('Chapters 1 to 5 explain');
    expect(read('TUTORIAL.md')).toContain('$ npx nx run toy:boot');
    expect(read('TUTORIAL.md')).not.toContain('my-os');
    expect(tree.read('nx.json', 'utf8')).toContain('osdev/plugin');
  });

  it.for([
    ['c', 3, 'src/main.c'],
    ['rust', 2, 'src/main.rs'],
  ] as const)("gives a Limine kernel in %s whose code is its TUTORIAL.md's", ([language, chapter, main]) => {
    const tree = createTree();
    limineKernel(tree, { directory: '9.os', language });
    const read = (path: string) => tree.read(`9.os/${path}`, 'utf8')!;
    const explained = new ProjectFiles(parseTutorial(read('TUTORIAL.md'), 'TUTORIAL.md'), chapter).all();
    expect(explained[main]).toContain('Hello from 9.os');
    for (const [path, text] of Object.entries(explained)) expect(read(path)).toBe(text);
    const setting = language === 'c' ? 'C_Cpp.default.compileCommands' : 'rust-analyzer.check.allTargets';
    expect(Object.keys(JSON.parse(read('.vscode/settings.json')))).toEqual([setting]);
    if (language === 'rust') expect(parse(read('Cargo.toml'))).toMatchObject({ package: { name: '_9-os' } });
  });

  it('arrives at examples/system, and shows all of its code on the way', () => {
    const tree = createTree();
    tutorial(tree, { directory: 'os', name: 'system', track: 'system', chapter: 9 });
    const cwd = join(checkout, 'examples', 'system');
    const paths = glob.sync('**', { cwd, ignore: ['README.md', '**/build/**'] });
    const example = Object.fromEntries(paths.map((path) => [path, readFileSync(join(cwd, path), 'utf8')]));
    const text = tree.read('os/TUTORIAL.md', 'utf8')!;
    expect(new ProjectFiles(parseTutorial(text, 'TUTORIAL.md'), 9).all()).toEqual(example);
    expect(text).not.toMatch(/\*\*Take\*\*|<!-- brings/);
    expect(tree.read('os/kernel/src/threads.c', 'utf8')).toBe(example['kernel/src/threads.c']);
    expect(tree.exists('os/kernel/.gdbinit')).toBe(true);
  });

  it('names the release profile in the README only if the track has one', () => {
    const tree = createTree();
    for (const track of ['limine', 'system']) tutorial(tree, { directory: track, track, chapter: 0 });
    expect(tree.read('limine/README.md', 'utf8')).toMatch(/ `build\/boot\/`[^]*limine:boot:release/);
    expect(tree.read('system/README.md', 'utf8')).toContain('`kernel/build/boot/`');
    expect(tree.read('system/README.md', 'utf8')).not.toContain('release');
  });

  it('refuses a second copy of the system, whose projects would have the names of the first', () => {
    const tree = new FsTree(scratch({ 'first/common/osdev.toml': 'name = "common"\n[library]' }), false);
    expect(() => tutorial(tree, { directory: 'second', track: 'system', chapter: 1 })).toThrow(
      'second/common would be a project called common, but the one in first/common already has that name.',
    );
    expect(tree.listChanges()).toEqual([]);
  });

  it('gives only the text and the settings before the first chapter', () => {
    const tree = createTree();
    tutorial(tree, { directory: 'os', chapter: 0 });
    expect(tree.children('os').sort()).toEqual(['.gdbinit', '.vscode', 'README.md', 'TUTORIAL.md']);
  });

  it.for([
    [{ chapter: 13 }, 'has no chapter 13. Give --chapter a number from 0 to 12.'],
    [{ chapter: 1.5 }, 'has no chapter 1.5'],
    [{ track: '../limine' }, 'There is no track "../limine"'],
    [{ name: 'a:b' }, '"a:b" cannot name a project'],
    [{ directory: '../os' }, 'lies outside the workspace'],
    [{ directory: 'taken' }, 'taken/linker.ld already exists'],
  ] as const)('refuses %j, and writes nothing', ([options, message]) => {
    const tree = createTree();
    tree.write('taken/linker.ld', 'mine');
    const before = tree.listChanges();
    expect(() => tutorial(tree, { directory: 'os', ...options })).toThrow(message);
    expect(tree.listChanges()).toEqual(before);
  });
});

describe('the format', () => {
  const block = (info: string, ...lines: string[]) => ['```' + info, ...lines, '```'].join('\n');
  const start = ['## 1. One', '**Create** `a`:', block('', 'x', 'y', 'x')];
  const filesOf = (paragraphs: string[], lineEnd = '\n') => {
    const markdown = [...start, ...paragraphs].join('\n\n').replaceAll('\n', lineEnd);
    return new ProjectFiles(parseTutorial(markdown, 't.md'), Infinity).all();
  };

  it.for(['\n', '\r\n'])('applies each kind of edit, with the line end %j', (lineEnd) => {
    const paragraphs = [
      ['So **add to**\n`a`:', '<details>', block('c', '', '**Delete** `a`')],
      ['**Change** `a`:', block('diff', '+w', ' x', ' y', '@@', '', '-**Delete** `a`', '+z')],
      ['**Replace** `a`:', block('', 'broken'), block('sh', 'only shown')],
      ['**Undo** the change to `a`. **Create** `b/c`:', block('', 'c'), '**Delete** `b/c`.'],
    ];
    expect(filesOf(paragraphs.flat(), lineEnd)).toEqual({ a: 'w\nx\ny\nx\n\n\nz\n' });
  });

  it.for([
    [['**Change** `a`:', block('diff', '-x')], 't.md:13: a must have these lines once, but has them 2 times'],
    [['**Change** `a`:', block('diff', '-q')], 'has them 0 times'],
    [['**Change** `a`:', block('diff', 'y')], 'starts with neither'],
    [['Change `a`:', block('diff', '-y')], 'this diff changes no file'],
    [['**Create** `a`:', block('')], 'exists already'],
    [['**Add to** `b`:', block('')], 'does not exist yet'],
    [['**Undo** `b`.'], 'has no edit to undo'],
    [['**Create** `../b`:', block('')], 'not a plain path'],
    [['**Create** `b`:', block('console', '$ ls')], 'no block follows'],
    [[block('console fail', '$ ls')], '"fail" is none of'],
    [[block('console', 'ls')], 'starts with "$ "'],
    [['```c'], 'never closed'],
    [['## 3. Three'], 'this is chapter 2'],
  ] as const)('refuses %j', ([paragraphs, message]) => {
    expect(() => filesOf([...paragraphs])).toThrow(message);
  });
});
