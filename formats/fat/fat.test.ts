import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { sha256 } from '../../pipeline/host/sha256';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import {
  crowdedTree,
  digests,
  extractFat,
  type Files,
  filesOn,
  folderWith,
  noise,
  runTool,
  treeOf,
  trees,
} from '../../test/support/trees';
import { sourceOf } from '../byte-source';
import { buildTree } from '../file-tree';
import { render } from '../layout';
import { findEntry } from '../volume';
import { geometryWithin, tightGeometry } from './geometry';
import { FatVolume } from './reader';
import { type FatOptions, layoutFat } from './writer';

/** Has fsck.fat and mtools judge the volume, and returns its clusters as fsck.fat counts them. */
function judge(files: Files, options?: FatOptions) {
  const layout = layoutFat(treeOf(files), sha256, options);
  const image = join(scratch({ 'fat.img': render(layout) }), 'fat.img');
  const report = runTool('fsck.fat', '-n', image);
  expect(report.trim().split('\n'), report).toHaveLength(2);
  expect(digests(extractFat(image))).toEqual(digests(files));
  const [used, total] = /(\d+)\/(\d+) clusters/.exec(report)!.slice(1).map(Number);
  return { type: layout.type, used, total };
}

describe('the FAT writer', () => {
  it('is read back by our reader', () => {
    const property = fc.property(trees, fc.constantFrom(12, 16, undefined), (files, type) => {
      const volume = new FatVolume(sourceOf(render(layoutFat(treeOf(files), sha256, { type, label: 'My Disk' }))));
      expect(digests(filesOn(volume))).toEqual(digests(files));
      expect(volume.label).toBe('My Disk');
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  it('satisfies fsck.fat and mtools on generated trees', (context) => {
    needs(context, 'fsck.fat', 'mcopy');
    const options = fc.record({
      type: fc.constantFrom(12, 16, 32),
      minimumSize: fc.nat(9e6),
      label: fc.constantFrom('', 'BOOT'),
    });
    fc.assert(
      fc.property(trees, options, (files, chosen) => void judge(files, chosen)),
      { seed: 2, numRuns: 15 },
    );
  });

  it('holds deep folders and thousands of names that begin alike, in the root too', (context) => {
    needs(context, 'fsck.fat', 'mcopy');
    const inRoot = Array.from({ length: 600 }, (_, index) => [`In the root ${index}`, noise(1, 'root')]);
    const { used, total } = judge({ ...crowdedTree(), ...Object.fromEntries(inRoot) });
    expect(used).toBe(total);
  });

  it.for([
    [4083, undefined, 12, 4083],
    [4084, undefined, 12, 4084],
    [4085, undefined, 16, 4087],
    [4087, undefined, 16, 4087],
    [4085, 12, 12, 2043],
    [65524, undefined, 16, 65524],
    [65525, undefined, 16, 32763],
    [65523, 32, 32, 65525],
    [65525, 32, 32, 65526],
  ] as const)(
    'sizes %i sectors of content, asked for type %s, as FAT%i with %i clusters',
    ([sectors, asked, type, total], context) => {
      needs(context, 'fsck.fat', 'mcopy');
      expect(judge({ FILE: noise(sectors * 512, 'file') }, { type: asked })).toMatchObject({ type, total });
    },
  );

  it('turns to FAT32 where FAT16 would need clusters over 4 KiB', () => {
    const shape = (clusters: number) => tightGeometry({ rootEntries: 2, sizes: [clusters * 4096] });
    expect(shape(65524)).toMatchObject({ type: 16, clusterSize: 4096, clusterCount: 65524 });
    expect(shape(65525)).toMatchObject({ type: 32, clusterSize: 4096, clusterCount: 65526 });
  });

  it('fits the content into every size from the exact one up, with the type that a reader derives', () => {
    const sectors = fc.tuple(
      fc.constantFrom(100, 4084, 8168, 65524, 131048, 524192),
      fc.integer({ min: -90, max: 90 }),
    );
    const property = fc.property(
      sectors,
      fc.nat(700),
      fc.constantFrom(undefined, 16, 32),
      ([near, step], extra, type) => {
        const demand = { rootEntries: 2, sizes: [(near + step) * 512] };
        const size = tightGeometry(demand, type)!.size + extra * 512;
        const geometry = geometryWithin(size, demand, type)!;
        const clusters = Math.floor((geometry.size - geometry.dataOffset) / geometry.clusterSize);
        expect(geometry.size).toBeLessThanOrEqual(size);
        expect(clusters).toBe(geometry.clusterCount);
        expect(clusters * geometry.clusterSize).toBeGreaterThanOrEqual(demand.sizes[0]);
        expect((clusters + 2) * geometry.type).toBeLessThanOrEqual(geometry.fatSize * 8);
        expect(geometry.type).toBe(clusters < 4085 ? 12 : clusters < 65525 ? 16 : 32);
      },
    );
    fc.assert(property, { seed: 3, numRuns: 2000 });
  });

  it.each([
    [['a/Readme', 'a/README'], 'both /a/README and /a/Readme: they differ only in case'],
    [['Ä/x', 'ä/y'], 'both /Ä and /ä'],
    [['what?'], '/what?: a name cannot contain "?"'],
    [['dot.'], '/dot.: a name cannot end in a dot'],
    [['n'.repeat(256)], 'at most 255 characters'],
    [['../up'], '"../up" contains ".."'],
    [['a', 'a/b'], '/a would be both a file and a folder'],
    [['a', './a'], '/a would be two files'],
    [Array.from({ length: 22000 }, (_, index) => `full/a rather long name ${index}`), 'the folder /full'],
  ])('refuses by name what FAT cannot hold (%#)', (paths, message) => {
    expect(() => layoutFat(buildTree(paths.map((path) => ({ path, content: Buffer.of(1) }))), sha256)).toThrow(message);
  });

  it('holds a file just under 4 GiB, and refuses one of 4 GiB, a type too small and a long label', () => {
    const tree = (size: number) => buildTree([{ path: 'big', content: { hostPath: 'big', size } }]);
    expect(layoutFat(tree(2 ** 32 - 1), sha256).type).toBe(32);
    expect(() => layoutFat(tree(2 ** 32), sha256)).toThrow(/\/big.*under 4 GiB/);
    expect(() => layoutFat(tree(2 ** 28), sha256, { type: 12 })).toThrow(/FAT12 cannot hold/);
    expect(() => layoutFat(tree(1), sha256, { label: 'TWELVE CHARS' })).toThrow('"TWELVE CHARS"');
  });
});

describe('the FAT reader', () => {
  it.for([
    ['-F 12', 1440],
    ['-F 16 -S 2048 -s 1 -f 1', 16384],
    ['-F 32 -s 1', 40000],
  ] as const)('reads what mkfs.fat %s and mtools made, with a file in pieces', ([flags, kibibytes], context) => {
    needs(context, 'mkfs.fat', 'mcopy');
    const image = join(scratch(), 'fat.img');
    const copy = (files: Files) => {
      const folder = folderWith(files);
      runTool('mcopy', '-s', '-i', image, ...readdirSync(folder).map((name) => join(folder, name)), '::');
      return files;
    };
    runTool('mkfs.fat', '-C', '-n', 'THEIRS', ...flags.split(' '), image, `${kibibytes}`);
    copy({ 'A deleted file': noise(5000, 'gone') });
    const first = copy({ 'lower.txt': noise(1, 'a'), EFI: null, 'EFI/日本語 and a long name.efi': noise(9000, 'b') });
    runTool('mdel', '-i', image, '::A deleted file');
    const second = copy({ 'In Pieces': noise(300_000, 'c'), EMPTY: Buffer.of() });

    const volume = new FatVolume(sourceOf(readFileSync(image)));
    expect(digests(filesOn(volume))).toEqual(digests({ ...first, ...second }));
    expect(volume.label).toBe('THEIRS');
    expect(findEntry(volume, '\\in pieces')).toEqual(findEntry(volume, '/INPIEC~1'));
    expect(findEntry(volume, '\\in pieces')?.size).toBe(300_000);
  });
});
