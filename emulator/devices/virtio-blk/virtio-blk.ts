import { concat, latin1Bytes } from '../../../formats/bytes';
import { raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Direction } from '../../core/bus-events';
import { MICROSECOND } from '../../core/clock';
import { MIB } from '../../core/layout';
import type { Parts, Stateful } from '../../core/state';
import type { PciModel, Slot } from '../pci/slot';
import type { Disk } from '../storage/disk';
import type { Chain } from '../virtio/chain';
import { Virtio, type VirtioSettings } from '../virtio/virtio';

/** Section 5.2.3. */
enum Feature {
  SEG_MAX = 1 << 2,
  GEOMETRY = 1 << 4,
  RO = 1 << 5,
  BLK_SIZE = 1 << 6,
  FLUSH = 1 << 9,
  TOPOLOGY = 1 << 10,
  CONFIG_WCE = 1 << 11,
  MQ = 1 << 12,
  DISCARD = 1 << 13,
  WRITE_ZEROES = 1 << 14,
}

const Config = struct({
  capacity: size64,
  sizeMax: u32,
  segMax: u32,
  cylinders: u16,
  heads: u8,
  sectors: u8,
  blkSize: u32,
  topology: raw(8),
  writeback: u8,
  unused: u8,
  numQueues: u16,
  maxDiscardSectors: u32,
  maxDiscardSeg: u32,
  discardSectorAlignment: u32,
  maxWriteZeroesSectors: u32,
  maxWriteZeroesSeg: u32,
  writeZeroesMayUnmap: u32,
});

const Header = struct({ type: u32, reserved: u32, sector: size64 });
const Range = struct({ sector: size64, sectors: u32, flags: u32 });

export enum Request {
  IN = 0,
  OUT = 1,
  FLUSH = 4,
  GET_ID = 8,
  DISCARD = 11,
  WRITE_ZEROES = 13,
}

export enum Result {
  OK,
  IOERR,
  UNSUPP,
}

/** A legacy driver may add it to a request's type. */
const BARRIER = 1 << 31;
const SECTOR = 512;
const ID_SIZE = 20;
const QUEUE_SIZE = 256;
const GEOMETRY = { heads: 16, sectors: 63, fewestCylinders: 2, mostCylinders: 16383 };
const LONGEST_REQUEST = 256 * MIB;
const LONGEST_ZEROING = 16 * MIB;
const PIECE = MIB;
const FEATURES =
  Feature.SEG_MAX |
  Feature.GEOMETRY |
  Feature.BLK_SIZE |
  Feature.FLUSH |
  Feature.TOPOLOGY |
  Feature.CONFIG_WCE |
  Feature.DISCARD |
  Feature.WRITE_ZEROES;

export interface BlockSettings extends VirtioSettings {
  /** By default one for each processor, as in QEMU. */
  readonly queueCount?: number;
}

export const virtioBlk: PciModel<BlockSettings> = { plug: (slot, settings) => new VirtioBlk(slot, settings) };

/** The block device (section 5.2). It has one disk. */
class VirtioBlk implements Stateful {
  state = { writeback: 1 };
  readonly parts: Parts;
  private readonly virtio: Virtio;
  private readonly disk: Disk;

  constructor(slot: Slot, { queueCount = slot.processorCount, ...settings }: BlockSettings) {
    if (slot.drives.length !== 1) throw new Error('A virtio-blk device takes one disk.');
    this.disk = slot.drives[0].disk;
    this.virtio = new Virtio(
      slot,
      {
        name: 'virtio-blk',
        type: 2,
        transitionalId: 0x1001,
        classCode: 0x01_00_00,
        isBusMaster: true,
        features: FEATURES | (this.disk.isReadOnly ? Feature.RO : 0) | (queueCount > 1 ? Feature.MQ : 0),
        latency: 50 * MICROSECOND,
        queues: Array.from({ length: queueCount }, () => ({
          name: 'request',
          size: QUEUE_SIZE,
          serve: (chain) => this.serve(chain),
        })),
        config: {
          size: Config.size,
          read: () => this.config(queueCount),
          write: (offset, value) => {
            if (offset === Config.offsetOf('writeback')) this.state.writeback = value & 1;
          },
        },
        reset: () => (this.state.writeback = 1),
      },
      settings,
    );
    this.parts = { virtio: this.virtio };
  }

  private config(numQueues: number): Uint8Array {
    const { size, blockSize } = this.disk;
    const { heads, sectors, fewestCylinders, mostCylinders } = GEOMETRY;
    const capacity = size / SECTOR;
    const cylinders = Math.max(fewestCylinders, Math.min(Math.floor(capacity / heads / sectors), mostCylinders));
    return Config.encode({
      ...{ capacity, cylinders, heads, sectors, blkSize: blockSize, writeback: this.state.writeback, numQueues },
      // A request's header and its status take a descriptor each.
      segMax: QUEUE_SIZE - 2,
      ...{ maxDiscardSectors: 2 ** 31 / SECTOR - 1, maxDiscardSeg: 1, discardSectorAlignment: blockSize / SECTOR },
      ...{ maxWriteZeroesSectors: LONGEST_ZEROING / SECTOR, maxWriteZeroesSeg: 1 },
    });
  }

  private serve(chain: Chain): number {
    const { virtio } = this;
    if (chain.readableLength < Header.size) virtio.fail('a request does not begin with a readable header of 16 bytes.');
    if (chain.writableLength < 1)
      virtio.fail('a request does not end in a status byte. Set WRITE in its last descriptor.');
    const header = !virtio.isBroken && chain.read(0, Header.size);
    if (!header) return 0;
    const { type, sector } = Header.read(header);
    chain.write(chain.writableLength - 1, Uint8Array.of(this.carryOut(type & ~BARRIER, sector * SECTOR, chain)));
    return chain.writableLength;
  }

  private carryOut(type: Request, offset: number, chain: Chain): Result {
    const { disk } = this;
    const [given, wanted] = [chain.readableLength - Header.size, chain.writableLength - 1];
    switch (type) {
      case Request.IN:
        if (given > 0) this.virtio.complain('the buffer of a read is not writable. Set WRITE in its descriptor.');
        return this.inPieces('read', offset, wanted, LONGEST_REQUEST, (done, count) =>
          chain.write(done, disk.read(offset + done, count)),
        );
      case Request.OUT:
        if (wanted > 0)
          this.virtio.complain('the buffer of a write is writable, so it was left out. Clear WRITE in its descriptor.');
        return this.write(offset, given, LONGEST_REQUEST, (done, count) => chain.read(Header.size + done, count));
      case Request.FLUSH:
        disk.flush();
        return Result.OK;
      case Request.GET_ID:
        chain.write(0, concat([latin1Bytes(disk.serial.slice(0, ID_SIZE))], ID_SIZE).subarray(0, wanted));
        return Result.OK;
      case Request.DISCARD:
      case Request.WRITE_ZEROES:
        return given === Range.size ? this.clear(type, chain) : Result.UNSUPP;
      default:
        return Result.UNSUPP;
    }
  }

  /** What is discarded stays as it is. */
  private clear(type: Request, chain: Chain): Result {
    const bytes = chain.read(Header.size, Range.size);
    if (!bytes) return Result.IOERR;
    const { sector, sectors } = Range.read(bytes);
    const [offset, length] = [sector * SECTOR, sectors * SECTOR];
    if (type === Request.DISCARD) return this.refusal(offset, length, Infinity) ?? Result.OK;
    return this.write(offset, length, LONGEST_ZEROING, (_done, count) => {
      chain.moved += count;
      return new Uint8Array(count);
    });
  }

  private write(
    offset: number,
    length: number,
    longest: number,
    source: (done: number, count: number) => Uint8Array | undefined,
  ): Result {
    if (this.disk.isReadOnly) return this.refuse('the disk is read-only');
    // Section 5.2.6.2: a driver that cannot flush gets no cache.
    const isCached = this.virtio.has(Feature.FLUSH) && this.state.writeback === 1;
    return this.inPieces('write', offset, length, longest, (done, count) => {
      const bytes = source(done, count);
      if (bytes) this.disk.write(offset + done, bytes, isCached);
      return bytes !== undefined;
    });
  }

  private inPieces(
    direction: Direction,
    offset: number,
    length: number,
    longest: number,
    move: (done: number, count: number) => boolean,
  ): Result {
    const refusal = this.refusal(offset, length, longest);
    if (refusal !== undefined) return refusal;
    if (this.disk.fails(direction, offset)) return Result.IOERR;
    for (let done = 0; done < length; done += PIECE)
      if (!move(done, Math.min(PIECE, length - done))) return Result.IOERR;
    return Result.OK;
  }

  private refusal(offset: number, length: number, longest: number): Result | undefined {
    const { size, blockSize } = this.disk;
    if (offset + length > size) return this.refuse(`it goes past the disk's ${size / SECTOR} sectors`);
    if (offset % blockSize || length % blockSize)
      return this.refuse(`its size is not a whole number of blocks of ${blockSize} bytes`);
    return length > longest ? this.refuse(`it is larger than ${longest / MIB} MiB`) : undefined;
  }

  private refuse(reason: string): Result {
    this.virtio.complain(`a request has failed, because ${reason}.`);
    return Result.IOERR;
  }
}
