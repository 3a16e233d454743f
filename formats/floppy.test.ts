import { expect, it } from 'vitest';
import { sourceOf } from './byte-source';
import { floppyOf } from './floppy';

function floppyWith(size: number, bytes: Record<number, string> = {}) {
  const image = Buffer.alloc(size);
  for (const [at, hex] of Object.entries({ ...bytes, 510: '55aa' })) image.write(hex, Number(at), 'hex');
  const floppy = floppyOf(sourceOf(image));
  return floppy && [floppy.format.sectors, floppy.boots];
}

it('knows a floppy by its size, or by the size that its parameter block states', () => {
  expect([720, 1200, 2880, 1024].map((kib) => floppyWith(kib * 1024))).toEqual([
    [9, true],
    [15, true],
    [36, true],
    undefined,
  ]);
  expect([floppyWith(4096), floppyWith(4096, { 11: '0002', 19: 'a005' })]).toEqual([
    [18, false],
    [9, true],
  ]);
});

it('boots as a hard disk what has partitions, or reads only by packet', () => {
  expect(floppyWith(1440 * 1024, { 446: '80000200010000000100000010000000' })).toBeUndefined();
  expect(['b442cd13', 'b442cd13b80102cd13'].map((code) => floppyWith(1440 * 1024, { 0: code }))).toEqual([
    [18, false],
    [18, true],
  ]);
});
