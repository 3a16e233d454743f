import { expect, it } from 'vitest';
import { sourceOf } from '../../../formats/byte-source';
import { MIB } from '../../core/layout';
import { CHUNK_SIZE } from './chunks';
import { Disk, MAX_OVERWRITTEN_MIB } from './disk';

function keptDisk() {
  const file = new Uint8Array(2 * CHUNK_SIZE + 512).fill(1);
  const disk = new Disk({ kind: 'disk', image: sourceOf(file), persist: (offset, bytes) => file.set(bytes, offset) });
  return { file, disk };
}

it('keeps writes from the image, across chunks and in the zeros that fill its last sector', () => {
  const file = new Uint8Array(CHUNK_SIZE + 1).fill(1);
  const disk = new Disk({ kind: 'disk', image: sourceOf(file) });
  disk.write(CHUNK_SIZE - 1, Uint8Array.of(2, 3, 4));
  expect([...disk.read(CHUNK_SIZE - 2, 5)]).toEqual([1, 2, 3, 4, 0]);
  expect(new Set(file)).toEqual(new Set([1]));
  expect([...new Disk(disk.asAtPowerOn()!).read(CHUNK_SIZE - 2, 5)]).toEqual([1, 1, 1, 0, 0]);
});

it('shows a replay the bytes of power-on, whatever has been kept before and since', () => {
  const { file, disk } = keptDisk();
  disk.write(CHUNK_SIZE - 1, Uint8Array.of(2, 2));
  disk.write(CHUNK_SIZE, Uint8Array.of(3));
  const replay = new Disk(disk.asAtPowerOn()!);
  disk.write(file.length - 1, Uint8Array.of(4));
  expect([file[CHUNK_SIZE - 1], file[CHUNK_SIZE], file.at(-1)]).toEqual([2, 3, 4]);
  expect(new Set(replay.read(0, replay.size))).toEqual(new Set([1]));
});

it("keeps a replay's writes from the file, and from the next replay", () => {
  const { file, disk } = keptDisk();
  disk.write(0, Uint8Array.of(2));
  const [first, second] = [new Disk(disk.asAtPowerOn()!), new Disk(disk.asAtPowerOn()!)];
  first.write(0, Uint8Array.of(5));
  expect([file[0], first.read(0, 1)[0], second.read(0, 1)[0]]).toEqual([2, 5, 1]);
});

it('goes on writing when it can remember no more, and then offers no replay', () => {
  const [limit, zeros] = [MAX_OVERWRITTEN_MIB * MIB, new Uint8Array(CHUNK_SIZE)];
  const written: number[] = [];
  const image = { size: 2 * limit, read: (_offset: number, length: number) => zeros.subarray(0, length) };
  const disk = new Disk({ kind: 'disk', image, persist: (offset) => written.push(offset) });
  for (let offset = 0; offset < limit; offset += CHUNK_SIZE) disk.write(offset, Uint8Array.of(1));
  const replay = new Disk(disk.asAtPowerOn()!);
  disk.write(limit, Uint8Array.of(1));
  expect([written.at(-1), disk.asAtPowerOn()]).toEqual([limit, undefined]);
  expect(() => replay.read(0, 512)).toThrow('that a replay can undo');
});
