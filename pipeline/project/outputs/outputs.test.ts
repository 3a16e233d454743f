import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, linkSync, lstatSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import glob from 'fast-glob';
import { describe, expect, it } from 'vitest';
import { multibootGuest } from '../../../test/support/guests';
import { buildProbe } from '../../../test/support/probes';
import { scratchProject } from '../../../test/support/projects';
import { scratch } from '../../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../../test/support/tools';
import { createAtomically, writeAtomically } from '../../host/atomic-file';
import { clean } from './clean';
import { loadProject, type Project } from '../project';
import { makeImage } from '../../image/make-image';
import { checkOutputs } from './output-check';
import { runTests } from '../../testing/run-tests';
import { buildKernel } from '../../build/build-kernel';

const filesIn = (cwd: string) => glob.sync('**', { cwd, dot: true, ignore: ['.gitignore'] }).sort();

function prebuilt(kernel: string, more = '', files: Record<string, string> = {}): Project {
  const settings = `kernel = { kind = "prebuilt", executable = "k.elf" }\n${more}`;
  return scratchProject({ 'osdev.toml': settings, 'k.elf': readFileSync(kernel), ...files });
}

describe('what is removed', () => {
  const script = 'test.cases = [{ name = "starts", steps = [{ wait = "up" }] }]';

  it("is never the user's, whatever its name", async (context) => {
    needsLinuxGcc(context);
    const names = ['.objects/a.o', 'boot/report.json', 'compile_commands.json', 'kernel.iso', 'test/starts/notes'];
    const mine = Object.fromEntries(names.map((name) => [`build/${name}`, 'mine']));
    const project = prebuilt(multibootGuest('print("up\\n");'), script, mine);
    expect(await runTests(project, { jobs: 1 })).toMatchObject([{ passed: true }]);
    writeFileSync(join(project.buildFolder, 'test/junit.xml'), 'since replaced');
    clean([project]);
    expect(filesIn(project.buildFolder)).toEqual([...names, 'test/junit.xml'].sort());
  });

  it('is all that osdev wrote, in a copy too, as a cache restores it', async (context) => {
    needsLinuxGcc(context);
    const project = prebuilt(buildProbe('hello', scratch()));
    const { executable } = await buildKernel(project);
    for (const format of ['iso', 'directory'] as const) await makeImage(project, { executable, format });
    const copy = loadProject({ cwd: scratch() });
    cpSync(project.buildFolder, copy.buildFolder, { recursive: true });
    expect(clean([copy])).toHaveLength(3);
    expect(existsSync(copy.buildFolder)).toBe(false);

    writeFileSync(join(project.buildFolder, 'kernel.img/boot/mine'), '');
    await expect(makeImage(project, { executable, format: 'directory' })).rejects.toThrow('boot/mine in it');
    clean([project]);
    expect(filesIn(project.buildFolder)).toEqual(['kernel.img/boot/mine']);
  });
});

describe('an output', () => {
  const settings = `
    boot.initrd = "initrd"
    runner = { disks = ["disk"], network.tftp = "served", qemu.extra-args = ["-hdb", "second"] }
    extra-files = { data = "data" }
    test.cases = [{ name = "a", steps = [{ screen = "a.png" }] }]`;
  const read = ['initrd', 'disk', 'served/x', 'second', 'data/deep/x', 'a.png', 'src/a.c', 'src/a.h', 'limine.conf'];
  const open = () =>
    scratchProject({ 'osdev.toml': settings, 'old.json': '', ...Object.fromEntries(read.map((name) => [name, 'x'])) });
  const check = (project: Project, ...names: string[]) =>
    checkOutputs(
      project,
      names.map((name) => ({ what: 'it', path: join(project.root, name) })),
    );

  it.for([...read, 'osdev.toml'])('may not land on %s, nor on a link to it', async (name) => {
    const project = open();
    symlinkSync(name, join(project.root, 'link'));
    for (const path of [name, 'link']) await expect(check(project, path)).rejects.toThrow('which the settings read');
  });

  it('may replace any other file, but not share it, and must be writable', async () => {
    const project = open();
    await check(project, 'old.json', 'new/folder/file');
    linkSync(join(project.root, 'disk'), join(project.root, 'hard'));
    await expect(check(project, 'hard')).rejects.toThrow('which the settings read');
    await expect(check(project, 'new', 'new')).rejects.toThrow('goes there too');
    await expect(check(project, 'old.json/x')).rejects.toThrow('a part of its path is a file');
    await expect(check(project, 'src')).rejects.toThrow('it is a folder');
  });

  it('that is a default one replaces what the settings read only if osdev wrote that', async (context) => {
    needsLinuxGcc(context);
    const more = 'runner.disks = ["build/kernel.img"]\nextra-files.debug = "build/kernel.elf"';
    const project = prebuilt(buildProbe('hello', scratch()), more, { 'build/kernel.img': 'data' });
    await buildKernel(project);
    const { executable } = await buildKernel(project);
    await expect(makeImage(project, { executable, format: 'fat' })).rejects.toThrow('which the settings read');
    writeFileSync(executable, 'mine');
    await expect(buildKernel(project)).rejects.toThrow('which the settings read');
  });

  it('is written through a link, even one to nothing yet, and through a pipe', async (context) => {
    needs(context, 'mkfifo');
    const folder = scratch();
    const [link, target] = [join(folder, 'link'), join(folder, 'target')];
    symlinkSync('target', link);
    writeAtomically(link, 'first');
    expect(readFileSync(target, 'utf8')).toBe('first');
    rmSync(target);
    execFileSync('mkfifo', [target]);
    const [got] = await Promise.all([
      readFile(target, 'utf8'),
      createAtomically(link, (temporary) => writeFileSync(temporary, 'second')),
    ]);
    expect([got, lstatSync(link).isSymbolicLink(), lstatSync(target).isFIFO()]).toEqual(['second', true, true]);
  });
});
