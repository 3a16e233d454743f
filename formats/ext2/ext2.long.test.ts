import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, expect, it } from 'vitest';
import { OsdevError } from '../../messages/osdev-error';
import { sha256 } from '../../pipeline/host/sha256';
import { writeLayout } from '../../pipeline/image/builders/write-layout';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import {
  crowdedTree,
  digests,
  type Files,
  filesIn,
  filesOn,
  folderWith,
  noise,
  runTool,
  treeOf,
  trees,
} from '../../test/support/trees';
import { sourceOf } from '../byte-source';
import { buildTree, type TreeFolder } from '../file-tree';
import { mebibyte, render } from '../layout';
import { Ext2Volume } from './reader';
import { type Ext2Options, layoutExt2 } from './writer';

beforeEach((context) => needs(context, 'e2fsck', 'debugfs', 'dumpe2fs'));

async function checked(root: TreeFolder, options?: Ext2Options): Promise<string> {
  const image = join(scratch(), 'volume.img');
  await writeLayout(layoutExt2(root, sha256, options), image, () => {});
  expect(runTool('e2fsck', '-fn', image)).not.toContain('?');
  return image;
}

async function expectToHold(files: Files, options?: Ext2Options): Promise<string> {
  const [image, folder] = [await checked(treeOf(files), options), scratch()];
  runTool('debugfs', '-R', `rdump / ${folder}`, image);
  expect(digests(filesIn(folder))).toEqual(digests({ ...files, 'lost+found': null }));
  return image;
}

const field = (image: string, name: string) =>
  Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(runTool('dumpe2fs', '-h', image))?.[1]);

it('holds any tree, with any size of block and of volume', async () => {
  const options = fc.record({
    blockSize: fc.constantFrom(1024 as const, 2048 as const, 4096 as const),
    minimumSize: fc.integer({ min: 0, max: 40 * mebibyte }),
  });
  await fc.assert(
    fc.asyncProperty(trees, options, async (files, options) => void (await expectToHold(files, options))),
    { seed: 1, numRuns: 25 },
  );
});

it('holds deep and crowded folders', () => expectToHold(crowdedTree()));

it('holds files that end at each kind of indirect block, over several groups, with no block to spare', async () => {
  const ends = [12, 12 + 256, 12 + 256 + 256, 12 + 256 + 256 ** 2].flatMap((blocks) => [
    blocks * 1024,
    blocks * 1024 + 1,
  ]);
  const image = await expectToHold(Object.fromEntries(ends.map((size) => [`${size}`, noise(size, `${size}`)])));
  expect(field(image, 'Free blocks')).toBe(0);
});

it('is sound at the sizes around the start of a group', async () => {
  for (const blocks of [8191, 8192, 8193, 8194, 8197, 8300, 8330, 8500, 16386]) {
    await checked(treeOf({}), { minimumSize: blocks * 1024 });
    await checked(treeOf({ file: { size: (blocks - 45) * 1024, extents: [] } }));
  }
});

it('has more groups where the files are very many and small', async () => {
  const paths = Array.from({ length: 20_000 }, (_, index) => ({
    path: `${index % 50}/${index}`,
    content: Buffer.of(),
  }));
  for (const minimumSize of [0, 4 * mebibyte, 9 * mebibyte])
    expect(field(await checked(buildTree(paths), { minimumSize }), 'Inode count')).toBeGreaterThan(20_050);
});

it('holds a file of over 4 GiB', async () => {
  const size = 2 ** 32 + 4096;
  const image = await checked(treeOf({ big: { size, extents: [{ offset: 2 ** 32, content: Buffer.from('end') }] } }));
  expect(runTool('debugfs', '-R', 'stat big', image)).toContain(`Size: ${size}`);
  const block = runTool('debugfs', '-R', `bmap big ${2 ** 20}`, image).trim();
  expect(runTool('debugfs', '-R', `block_dump ${block}`, image)).toContain('end');
});

it('keeps a short link in its inode, and a long one in a block', async () => {
  const links = [59, 60, 1023].map((length) => ({
    path: `${length}`,
    content: Buffer.alloc(length, 'x'),
    isLink: true,
  }));
  const image = await checked(buildTree(links));
  expect(runTool('debugfs', '-R', 'stat 59', image)).toContain(`Fast link dest: "${'x'.repeat(59)}"`);
  expect(runTool('debugfs', '-R', 'cat 60', image)).toBe('x'.repeat(60));
});

it('has sound copies of the superblock and the descriptors', async () => {
  const image = await checked(treeOf({ file: 'text' }), { minimumSize: 30 * mebibyte, label: 'data' });

  expect(runTool('debugfs', '-b', '1024', '-s', '24577', '-R', 'cat file', image)).toBe('text');
  expect(statSync(image).size).toBe(30 * mebibyte);
  expect(field(image, 'Free inodes')).toBeGreaterThan(7000);
});

it.for(['-t ext2 -b 1024 -I 128', '-t ext3 -b 4096 -I 256', '-r 0'])(
  'reads what mke2fs %s makes',
  (options, context) => {
    needs(context, 'mke2fs');
    const holed = Buffer.concat([noise(5000, 'start'), Buffer.alloc(66 * mebibyte), noise(5000, 'end')]);
    const files = { ...crowdedTree(), holed, whole: noise(300_000, 'whole') };
    const image = join(scratch(), 'volume.img');
    runTool('mke2fs', '-q', ...options.split(' '), '-d', folderWith(files), image, '32M');
    const found = filesOn(new Ext2Volume(sourceOf(readFileSync(image))));
    expect(digests(found)).toEqual(digests({ ...files, 'lost+found': null }));
  },
);

it('says that a volume is damaged, whichever byte is', () => {
  const good = render(layoutExt2(treeOf({ 'a/b': noise(20_000, 'b'), c: 'c' }), sha256));
  for (let at = 1024; at < 12 * 1024; at += 3) {
    const volume = sourceOf(good.with(at, 0xc1));
    try {
      const ext2 = new Ext2Volume(volume);
      for (const entry of ext2.list(ext2.root)) {
        if (entry.isFolder) ext2.list(entry);
        else ext2.open(entry).read(0, Math.min(entry.size, 100));
      }
    } catch (error) {
      expect(error).toBeInstanceOf(OsdevError);
    }
  }
});
