import { MIB } from '../../core/layout';
import type { Disk } from '../../devices/storage/disk';
import type { Chance } from '../chance';

/** As a real cache does, it writes back the oldest when it is full. */
const SIZE = 32 * MIB;

export interface Write {
  /** Counts the writes to all disks, from 1. */
  readonly number: number;
  readonly disk: Disk;
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly before: Uint8Array;
  readonly isCached: boolean;
}

/** The blocks of a write that never reach the disk, counted from its first. */
export interface Loss {
  readonly write: Write;
  readonly blocks: readonly number[];
}

/** The writes that a power cut could still undo. They have gone to their disks, where the guest reads them. */
export class WriteCache {
  private count = 0;
  private writes: Write[] = [];
  private size = 0;

  /** Before the write. */
  add(disk: Disk, offset: number, bytes: Uint8Array, isCached: boolean): void {
    const number = ++this.count;
    if (!isCached && this.writes.length === 0) return;
    const before = Uint8Array.from(disk.read(offset, bytes.length));
    this.writes.push({ number, disk, offset, bytes: Uint8Array.from(bytes), before, isCached });
    for (this.size += bytes.length; this.size > SIZE;) this.size -= this.writes.shift()?.bytes.length ?? 0;
  }

  flush(disk: Disk): void {
    this.writes = this.writes.filter((write) => write.disk !== disk);
    this.size = this.writes.reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  /** Without a chance, all is lost. A block is written whole or not at all, and in any order. */
  losses(chance?: Chance): Loss[] {
    const cached = this.writes.filter(({ isCached }) => isCached);
    const blocksOf = ({ bytes, disk }: Write) =>
      Array.from({ length: bytes.length / disk.blockSize }, (_, block) => block);
    if (!chance) return cached.map((write) => ({ write, blocks: blocksOf(write) }));
    const victim = chance.below(cached.length);
    const isLost = chance.pick<(index: number) => boolean>([
      (index) => index === victim,
      (index) => index < cached.length - 1,
      (index) => index >= victim,
      () => chance.below(2) === 0,
    ]);
    const tears = chance.below(4) === 0;
    return cached
      .filter((_, index) => isLost(index))
      .map((write) => ({ write, blocks: blocksOf(write).filter(() => !tears || chance.below(2) === 0) }))
      .filter(({ blocks }) => blocks.length > 0);
  }

  /** Leaves the disks as a power cut does. Their faults must be unhooked meanwhile. */
  lose(losses: readonly Loss[]): void {
    const lost = new Map(losses.map(({ write, blocks }) => [write, new Set(blocks)]));
    for (const { disk, offset, before } of this.writes.toReversed()) disk.write(offset, before);
    for (const write of this.writes) {
      const { disk, offset, bytes } = write;
      for (let at = 0; at < bytes.length; at += disk.blockSize)
        if (!lost.get(write)?.has(at / disk.blockSize))
          disk.write(offset + at, bytes.subarray(at, at + disk.blockSize));
    }
    [this.writes, this.size] = [[], 0];
  }
}
