import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { findSection, readElf, readSymbols } from '../../formats/elf';
import { filesOnIsoOf, imageOf, projectWithKernel } from '../../test/support/images';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { digests, extractFat, extractIso, filesIn, folderWith, noise, runTool, trees } from '../../test/support/trees';
import { identifyFile } from './reading/file-kind';
import { writeImage } from './output';
import { withProgress } from '../host/progress';
import { writeLayout } from './builders/write-layout';

beforeEach(needsLinuxGcc);

const mebibyte = 2 ** 20;
const extra = (path: string) => `extra-files.data=${JSON.stringify(path)}`;

describe('an image', () => {
  it("takes another project's build/ without osdev's own work there", async () => {
    const names = ['user.elf', '.written/user.elf.json', '.tasks/runs/1/user.elf', '.objects/a.o'];
    const project = projectWithKernel({}, extra(scratch(Object.fromEntries(names.map((name) => [name, 'x'])))));
    const { path } = await imageOf(project, { format: 'directory' });
    expect(readdirSync(join(path, 'data'))).toEqual(['user.elf']);
  });

  it.for(['iso', 'fat', 'directory'] as const)(
    'as %s is the same wherever it is made, and tells what it is',
    async (format) => {
      const make = () => imageOf(projectWithKernel({ 'assets/a.txt': 'a' }, extra('assets')), { format });
      const [first, second] = [await make(), await make()];
      const read = (path: string) => digests(format === 'directory' ? filesIn(path) : { image: readFileSync(path) });
      expect(read(first.path)).toEqual(read(second.path));
      expect(first.path).toMatch(format === 'iso' ? /build.kernel\.iso$/ : /build.kernel\.img$/);
      expect(first.firmwares).toEqual(format === 'directory' ? ['uefi'] : ['uefi', 'bios']);
      expect(identifyFile(first.path)).toEqual({ kind: 'image', medium: first.medium, firmwares: first.firmwares });
    },
  );

  it.for(['uefi', 'bios'])(
    'boots only under %s when that is the boot type, and is whole sectors of at least 1 MiB',
    async (type) => {
      for (const [format, table] of [
        ['iso', 'gpt'],
        ['fat', 'gpt'],
        ['fat', 'mbr'],
        ['fat', 'none'],
      ] as const) {
        const { path } = await imageOf(projectWithKernel({}, `boot.type=${type}`, `image.partition-table=${table}`), {
          format,
        });
        expect(identifyFile(path)).toMatchObject({ firmwares: [type] });
        expect(statSync(path).size % 512).toBe(0);
        expect(statSync(path).size).toBeGreaterThanOrEqual(mebibyte);
      }
    },
  );

  it('has the kernel with its symbols, and with its debug sections only when asked', async () => {
    const kernelOf = async (...set: string[]) =>
      readElf((await filesOnIsoOf(projectWithKernel({}, ...set)))['boot/kernel.elf']!);
    const stripped = await kernelOf();
    expect(readSymbols(stripped).map(({ name }) => name)).toContain('kmain');
    expect(findSection(stripped, '.debug_line')).toBeUndefined();
    expect(findSection(await kernelOf('image.keep-debug=true'), '.debug_line')).toBeDefined();
  });

  it('gives outside tools the extra files back, from the ISO and from each kind of disk', async (context) => {
    needs(context, 'xorriso', 'mcopy', 'fsck.fat', 'sgdisk');
    const settings = fc.constantFrom('boot.type=uefi', 'boot.type=hybrid', 'image.size=40000001', 'image.fat-type=32');
    let run = 0;
    const property = fc.asyncProperty(trees, settings, async (files, setting) => {
      const table = ['gpt', 'mbr', 'gpt', 'none'][run++ % 4];
      const project = projectWithKernel({}, extra(folderWith(files)), setting, `image.partition-table=${table}`);
      const [iso, disk] = [await imageOf(project), await imageOf(project, { format: 'fat' })];
      const offset = table === 'none' ? 0 : mebibyte;
      for (const found of [extractIso(iso.path), extractFat(`${disk.path}@@${offset}`)]) {
        const below = Object.entries(found).flatMap(([path, bytes]) =>
          path.startsWith('data/') ? [[path.slice(5), bytes]] : [],
        );
        expect(digests(Object.fromEntries(below))).toEqual(digests(files));
      }
      const volume = join(scratch({ volume: readFileSync(disk.path).subarray(offset) }), 'volume');
      expect(runTool('fsck.fat', '-n', volume).trim().split('\n')).toHaveLength(2);
      if (table === 'gpt') expect(runTool('sgdisk', '-v', disk.path).trim()).toMatch(/^No problems found/);
    });
    await fc.assert(property, { seed: 4, numRuns: 8, endOnFailure: true });
  });

  it.for(['gpt', 'mbr', 'none'])(
    'on a %s disk takes a given size, down to the one that its refusal names',
    async (table) => {
      const make = (size: number) =>
        imageOf(
          projectWithKernel(
            { big: noise(3 * mebibyte, 'big') },
            extra('big'),
            `image.size=${size}`,
            `image.partition-table=${table}`,
          ),
          { format: 'fat' },
        );
      const needed = Number(/too small.*needs (\d+)/.exec(await make(mebibyte).then(String, String))![1]);
      expect(statSync((await make(needed)).path).size).toBe(needed);
      expect(statSync((await make(needed + 1)).path).size).toBe(needed + 512);
      await expect(make(needed - 512)).rejects.toThrow('image.size is too small');
    },
  );
});

describe('before anything is written', () => {
  it.for([
    ['iso', 'extra-files."../up"="a"', '"../up" contains ".."'],
    ['iso', 'extra-files.x="missing"', /missing to "x" in the image: it does not exist/],
    ['iso', 'extra-files."boot/kernel.elf"="a"', '/boot/kernel.elf would be two files'],
    ['iso', 'extra-files.x="huge"', /\/x.*under 4 GiB/],
    ['fat', 'extra-files.x="huge"', /\/x.*under 4 GiB/],
    ['iso', 'extra-files.x="loop"', 'links to a folder that contains it'],
    ['fat', 'extra-files."BOOT/x"="a"', 'both /BOOT and /boot'],
    ['directory', 'extra-files."BOOT/x"="a"', 'both /BOOT and /boot'],
    ['directory', 'boot.type=bios', 'the format "directory" boots only under UEFI'],
  ] as const)('%s with %s is refused', async ([format, setting, message]) => {
    const project = projectWithKernel({ a: 'a', huge: '', 'loop/file': '' }, setting);
    truncateSync(join(project.root, 'huge'), 2 ** 32);
    symlinkSync('.', join(project.root, 'loop', 'again'));
    await expect(imageOf(project, { format })).rejects.toThrow(message);
    expect(existsSync(project.buildFolder)).toBe(false);
  });
});

describe('the output', () => {
  it("replaces its own folder, but neither the user's files nor an input", async () => {
    const project = projectWithKernel({ 'mine/notes.txt': 'notes' });
    const into = (name: string) => imageOf(project, { format: 'directory', output: join(project.root, name) });
    await into('out');
    await into('out');
    writeFileSync(join(project.root, 'out/boot/added'), '');
    await expect(into('out')).rejects.toThrow('boot/added in it');
    await expect(into('mine')).rejects.toThrow('notes.txt in it');
    await expect(imageOf(project, { output: scratch() })).rejects.toThrow('it is a folder, and the image is a file');
    await expect(into('kernel.elf')).rejects.toThrow('which the image is made from');
    await expect(into('.')).rejects.toThrow('which the image is made from');
  });

  it('changes between a disk and a folder under one name, and does not take itself in', async () => {
    const project = projectWithKernel({}, extra('.'));
    for (const format of ['fat', 'directory', 'fat', 'directory'] as const) await imageOf(project, { format });
    expect(readdirSync(join(project.buildFolder, 'kernel.img/data')).sort()).toEqual(['kernel.elf', 'osdev.toml']);
  });

  it('keeps the last image when the disk fills up, and clears what a killed run left', async (context) => {
    needs(context, '/dev/full');
    const project = projectWithKernel();
    const path = join(project.buildFolder, 'kernel.iso');
    mkdirSync(project.buildFolder);
    writeFileSync(path, 'the last image');
    writeFileSync(
      join(project.buildFolder, `.kernel.iso.${spawnSync(process.execPath, ['-v']).pid}-0.osdev-tmp`),
      'half',
    );
    const write = (temporary: string) => {
      writeFileSync(temporary, 'half');
      return writeLayout(Buffer.of(1), '/dev/full', () => {});
    };
    await expect(writeImage({ write }, project, { path, isDefault: true, inputs: [] })).rejects.toThrow(
      'the disk is full',
    );
    expect(readFileSync(path, 'utf8')).toBe('the last image');
    expect(readdirSync(project.buildFolder).sort()).toEqual(['.gitignore', 'kernel.iso']);
  });

  it.for([4, 6])('is refused if a file of 5 bytes was planned with %i', async (size) => {
    const folder = scratch({ file: '12345' });
    await expect(writeLayout({ hostPath: join(folder, 'file'), size }, join(folder, 'copy'), () => {})).rejects.toThrow(
      'changed while',
    );
  });

  it.for([true, false])('shows progress only on a terminal (%s)', async (isTTY, context) => {
    vi.useFakeTimers({ toFake: ['performance'] });
    context.onTestFinished(() => void vi.useRealTimers());
    let shown = '';
    const work = (progress: (done: number, total: number) => void) => {
      progress(mebibyte, 8 * mebibyte);
      vi.advanceTimersByTime(200);
      progress(2 * mebibyte, 8 * mebibyte);
    };
    await withProgress('Writing', work, { isTTY, write: (text) => (shown += text) });
    expect(shown).toBe(isTTY ? '\r\x1b[KWriting: 2 of 8 MiB (25%)\r\x1b[K' : '');
  });
});
