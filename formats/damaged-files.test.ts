import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sha256 } from '../pipeline/host/sha256';
import { buildProbe } from '../test/support/probes';
import { scratch } from '../test/support/scratch';
import { needsLinuxGcc } from '../test/support/tools';
import { filesOn, noise, treeOf } from '../test/support/trees';
import { sourceOf } from './byte-source';
import { readElf, readSymbols } from './elf';
import { stripDebug } from './elf-strip';
import { FatVolume } from './fat/reader';
import { layoutFat } from './fat/writer';
import { GptType, guidFrom, layoutGpt } from './gpt';
import { openBootImage, readBootCatalog } from './iso9660/el-torito';
import { IsoVolume } from './iso9660/reader';
import { layoutIso } from './iso9660/writer';
import { render } from './layout';
import { findLimineMarks } from './limine-requests';
import { OsdevError } from '../messages/osdev-error';
import { openPartition, readPartitionTable } from './partitions';

const tree = treeOf({
  'boot/A long name.elf': noise(1100, 'a'),
  [`boot/deep/${'n'.repeat(200)}`]: noise(1, 'b'),
  EMPTY: null,
});

/** Cuts `original` short or changes bytes near those that hold something. Only an OsdevError may come of it. */
function survivesDamage(original: Buffer, read: (bytes: Buffer) => unknown): void {
  read(original);
  const used = [...original.keys()].filter((offset) => original[offset] !== 0);
  const place = fc.tuple(fc.noBias(fc.nat(used.length - 1)), fc.nat(7)).map(([index, step]) => used[index] + step);
  const value = fc.oneof(fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0xff), fc.nat(255));
  const changes = fc.array(fc.tuple(place, value, fc.constantFrom(1, 1, 4)), { minLength: 1, maxLength: 12 });
  let refusals = 0;
  const property = fc.property(changes, fc.nat(5), (edits, cut) => {
    const bytes = Buffer.from(cut === 0 ? original.subarray(0, edits[0][0]) : original);
    for (const [offset, byte, count] of edits) bytes.subarray(offset, offset + count).fill(byte);
    try {
      read(bytes);
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      refusals++;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 1500 });
  expect(refusals).toBeGreaterThan(50);
}

it.for(['hello', 'multiboot'])('the ELF reader answers damage to %s with a clear error', (probe, context) => {
  needsLinuxGcc(context);
  survivesDamage(readFileSync(buildProbe(probe, scratch())), (bytes) => {
    const elf = readElf(bytes);
    return [readSymbols(elf), findLimineMarks(elf), stripDebug(elf, sha256)];
  });
});

it.each([12, 32] as const)('the FAT%i reader answers damage with a clear error', (type) => {
  const layout = layoutFat(tree, sha256, { type, label: 'LABEL' });
  const volume = render(layout).subarray(0, layout.offsetOf('/boot/A long name.elf') + 4096);
  survivesDamage(volume, (bytes) => filesOn(new FatVolume(sourceOf(bytes)), 4));
});

it('the ISO reader answers damage with a clear error', () => {
  survivesDamage(render(layoutIso(tree, { label: 'LABEL', uefiImage: '/boot/A long name.elf' })), (bytes) => {
    const disc = sourceOf(bytes);
    for (const names of [undefined, 'joliet'] as const) filesOn(new IsoVolume(disc, names), 4);
    return readBootCatalog(disc).map((entry) => openBootImage(disc, entry));
  });
});

it('the GPT and MBR readers answer damage with a clear error', () => {
  const guid = guidFrom(noise(16, 'guid'));
  const partitions = [{ number: 1, type: GptType.EfiSystem, guid, name: 'ESP', firstSector: 34, sectorCount: 8 }];
  survivesDamage(render({ size: 80 * 512, extents: layoutGpt({ diskGuid: guid, partitions }, 80) }), (bytes) =>
    readPartitionTable(sourceOf(bytes))?.partitions.map((partition) => openPartition(sourceOf(bytes), partition)),
  );
});
