import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import {
  crowdedTree,
  digests,
  extractIso,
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
import { openBootImage, Platform, readBootCatalog } from './el-torito';
import { IsoVolume } from './reader';
import { type IsoOptions, layoutIso } from './writer';

const isoOf = (files: Files, options: Partial<IsoOptions> = {}) =>
  render(layoutIso(treeOf(files), { label: 'Test', minimumSize: 2 ** 17, ...options }));
const saved = (bytes: Buffer) => join(scratch({ 'test.iso': bytes }), 'test.iso');

describe('the ISO writer', () => {
  it('is read back by our reader, and has a distinct name for everything in each hierarchy', () => {
    const property = fc.property(trees, (files) => {
      const read = (names?: 'joliet' | 'plain') => digests(filesOn(new IsoVolume(sourceOf(isoOf(files)), names)));
      expect(read()).toEqual(digests(files));
      expect(Object.values(read('joliet')).sort()).toEqual(Object.values(digests(files)).sort());
      expect(Object.values(read('plain')).sort()).toEqual(Object.values(digests(files)).sort());
      for (const path of Object.keys(read('plain'))) expect(path).toMatch(/^([A-Z0-9_.]{1,31}(\/|$))+$/);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  it('satisfies xorriso on generated trees', (context) => {
    needs(context, 'xorriso');
    const property = fc.property(trees, (files) => {
      expect(digests(extractIso(saved(isoOf(files))))).toEqual(digests(files));
    });
    fc.assert(property, { seed: 2, numRuns: 15 });
  });

  it('holds deep folders, thousands of names, and names that differ only in case, in Joliet too', (context) => {
    needs(context, 'xorriso');
    const files = { ...crowdedTree(), readme: noise(1, 'a'), README: noise(2, 'b'), 'Größe 日本語': noise(3, 'c') };
    const image = saved(isoOf(files));
    expect(digests(extractIso(image))).toEqual(digests(files));
    expect(digests(extractIso(image, '-read_fs', 'norock'))).toEqual(digests(files));
  });

  it('writes a boot catalog that xorriso understands', (context) => {
    needs(context, 'xorriso');
    const files = { 'bios.img': noise(5001, 'bios'), 'uefi.img': noise(10240, 'uefi') };
    const image = saved(isoOf(files, { biosImage: '/bios.img', uefiImage: '/uefi.img' }));
    const report = runTool('xorriso', '-indev', image, '-report_el_torito', 'plain');
    expect(report).toMatch(/1 +BIOS +y +none +0x0000 +0x00 +4 [^]*2 +UEFI +y +none +0x0000 +0x00 +20 /);
    expect(report).toMatch(/1 +\/bios.img\n.*1 +boot-info-table\n.*2 +\/uefi.img/);
  });

  it('refuses by name what it cannot hold', () => {
    const big = buildTree([{ path: 'data/big', content: { hostPath: 'big', size: 2 ** 32 } }]);
    expect(() => layoutIso(big, { label: '' })).toThrow(/\/data\/big.*under 4 GiB/);
    expect(() => isoOf({ ['語'.repeat(86)]: null })).toThrow(/語: a name has at most 255 bytes/);
    expect(() => isoOf({}, { label: 'L'.repeat(33) })).toThrow('at most 32');
  });
});

describe('the ISO reader', () => {
  it.for([
    ['rock-ridge', '-R -rr_reloc_dir moved'],
    ['joliet', '--norock -J -D'],
  ])('reads the %s names and the boot catalog that xorriso made', ([names, flags], context) => {
    needs(context, 'xorriso');
    const files: Files = {
      'bios.img': noise(4096, 'bios'),
      'uefi.img': noise(8192, 'uefi'),
      'Größe.Text': noise(7, 'x'),
    };
    for (let path = 'a'; path.length < 24; path += '/b') files[path] = null;
    if (names === 'rock-ridge') files['n'.repeat(255)] = noise(1, 'long');
    const image = join(scratch(), 'theirs.iso');
    const boot = '-b bios.img -no-emul-boot -boot-load-size 4 -eltorito-alt-boot -e uefi.img -no-emul-boot';
    runTool('xorriso', ...`-as mkisofs -V THEIRS ${flags} ${boot}`.split(' '), '-o', image, folderWith(files));

    const disc = sourceOf(readFileSync(image));
    const volume = new IsoVolume(disc);
    const { 'boot.catalog': _catalog, moved: _moved, ...found } = filesOn(volume);
    expect(volume).toMatchObject({ label: 'THEIRS', names });
    expect(digests(found)).toEqual(digests(files));
    const entries = readBootCatalog(disc);
    expect(entries).toMatchObject([{ platform: Platform.Bios, sectorCount: 4 }, { platform: Platform.Uefi }]);
    expect(files['uefi.img']!.equals(openBootImage(disc, entries[1]).read(0, 8192))).toBe(true);
  });
});
