import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../test/support/scratch';
import { needs } from '../test/support/tools';
import { runTool } from '../test/support/trees';
import { sourceOf } from './byte-source';
import { GptType } from './gpt';
import { encodeMbr } from './mbr';
import { readPartitionTable } from './partitions';

it("reads sgdisk's GPT, from the backup if the first copy is damaged", (context) => {
  needs(context, 'sgdisk');
  const image = join(scratch({ 'disk.img': Buffer.alloc(4 * 2 ** 20) }), 'disk.img');
  const guid = '01234567-89ab-cdef-0123-456789abcdef';
  runTool('sgdisk', '-n', '3:2048:4095', '-t', '3:ef00', '-c', '3:Größe', '-u', `3:${guid}`, image);
  const disk = readFileSync(image);
  const partitions = [
    { number: 3, type: GptType.EfiSystem, guid, name: 'Größe', firstSector: 2048, sectorCount: 2048 },
  ];
  expect(readPartitionTable(sourceOf(disk))).toMatchObject({ kind: 'gpt', partitions });
  disk[1024 + 2 * 128 + 32] ^= 1;
  expect(readPartitionTable(sourceOf(disk))).toMatchObject({ kind: 'gpt', partitions });
  disk[disk.length - 500] ^= 1;
  expect(() => readPartitionTable(sourceOf(disk))).toThrow('neither copy matches its checksum');
});

it('follows the logical partitions of an MBR, but not in a circle', () => {
  const disk = Buffer.alloc(100 * 512);
  const table = (sector: number, ...records: [type: number, firstSector: number][]) => {
    const partitions = records.map(([type, firstSector], index) => ({
      number: index + 1,
      type,
      active: false,
      firstSector,
      sectorCount: 5,
    }));
    disk.set(encodeMbr({ diskSignature: 0, partitions }), sector * 512);
  };
  table(0, [0x83, 1], [0x05, 10]);
  table(10, [0x01, 2], [0x05, 20]);
  table(30, [0xef, 3]);
  const found = readPartitionTable(sourceOf(disk))?.partitions.map(({ number, firstSector }) => [number, firstSector]);
  expect(found).toEqual([
    [1, 1],
    [5, 12],
    [6, 33],
  ]);
  table(30, [0xef, 3], [0x05, 20]);
  expect(() => readPartitionTable(sourceOf(disk))).toThrow('damaged');
});
