import { concat } from '../../../../formats/bytes';
import { type ByteSource, sourceOf } from '../../../../formats/byte-source';
import { alignUp, size64, struct, u32, u8 } from '../../../../formats/struct';
import { MIB } from '../../../core/layout';
import { MemoryType } from '../core/allocator';
import type { Core } from '../core/core';
import { call, type Routine, type Service, service } from '../core/gate';
import { decodeStatus, demand, FirmwareCrash, Status } from '../core/status';

/** A disk, a CD or a partition. */
export interface Medium extends ByteSource {
  /** Missing if it is read-only. */
  write?(offset: number, bytes: Uint8Array): void;
}

export interface BlockDevice {
  readonly medium: Medium;
  readonly blockSize: number;
  readonly mediaId: number;
  readonly isRemovable: boolean;
  readonly isPartition: boolean;
}

const blockMedia = struct({
  mediaId: u32,
  removable: u8,
  present: u8,
  logicalPartition: u8,
  readOnly: u8,
  writeCaching: u32,
  blockSize: u32,
  ioAlign: size64,
  lastBlock: size64,
  lowestAlignedLba: size64,
  logicalBlocksPerPhysicalBlock: u32,
  optimalTransferLengthGranularity: u32,
});

const blockIo = struct({ revision: size64, media: size64, reset: size64, readBlocks: size64, writeBlocks: size64 });
/** The fields that every revision has. */
const FIRST_MEDIA_SIZE = blockMedia.offsetOf('lowestAlignedLba');

const BLOCK_IO_REVISION_3 = 0x2001f;
const DISK_IO_REVISION = 0x10000;
/** What OVMF's ATA driver wants of a buffer. A partition takes any. */
const DRIVE_ALIGNMENT = 8;
/** Large transfers go in pieces, so that none needs a buffer of its size. */
const PIECE = MIB;
const MAX_GUEST_DISK = 512 * MIB;

/** Block I/O and Disk I/O (UEFI 2.10, sections 13.9 and 13.7). */
export class BlockDevices {
  /** By the address of either protocol. */
  private readonly devices = new Map<number, BlockDevice>();
  private readonly blockFunctions: number[];
  private readonly diskFunctions: number[];
  /** Changes to the guest's own disks that their Block I/O has yet to get. */
  private readonly unwritten: Routine<Status>[] = [];

  constructor(private readonly core: Core) {
    const nothingToDo = service('p', (self) => void this.get(self));
    this.blockFunctions = core.gate.table('BlockIo', {
      Reset: nothingToDo,
      ReadBlocks: this.transfer('read', true),
      WriteBlocks: this.writingThrough(this.transfer('write', true)),
      FlushBlocks: nothingToDo,
    });
    this.diskFunctions = core.gate.table('DiskIo', {
      ReadDisk: this.transfer('read', false),
      WriteDisk: this.writingThrough(this.transfer('write', false)),
    });
  }

  find(protocol: number): BlockDevice | undefined {
    return this.devices.get(protocol);
  }

  /** For a protocol that has been uninstalled. */
  forget(protocol: number): void {
    this.devices.delete(protocol);
  }

  blockIoFor(device: BlockDevice): number {
    const { medium, blockSize, mediaId, isRemovable, isPartition } = device;
    const media = blockMedia.encode({
      mediaId,
      removable: Number(isRemovable),
      present: Number(medium.size > 0),
      logicalPartition: Number(isPartition),
      readOnly: Number(!medium.write),
      blockSize,
      ioAlign: isPartition ? 0 : DRIVE_ALIGNMENT,
      lastBlock: Math.max(Math.floor(medium.size / blockSize) - 1, 0),
      logicalBlocksPerPhysicalBlock: 1,
    });
    return this.add(device, BLOCK_IO_REVISION_3, this.core.allocator.store(media), ...this.blockFunctions);
  }

  diskIoFor(device: BlockDevice): number {
    return this.add(device, DISK_IO_REVISION, ...this.diskFunctions);
  }

  /** A device with the guest's own Block I/O. File systems cannot wait for guest code, so it is read once and whole. */
  *adopt(protocol: number): Routine<BlockDevice | undefined> {
    const { memory, gate } = this.core;
    const { media: mediaAddress, readBlocks, writeBlocks } = memory.get(blockIo, protocol);
    const media = blockMedia.read(concat([memory.read(mediaAddress, FIRST_MEDIA_SIZE)], blockMedia.size));
    const { blockSize, mediaId } = media;
    const size = (media.lastBlock + 1) * blockSize;
    if (!media.present || blockSize === 0 || PIECE % blockSize !== 0) return undefined;
    if (size > MAX_GUEST_DISK)
      return void gate.lacks(`drivers for a disk of the guest's above ${MAX_GUEST_DISK / MIB} MiB`);

    const bytes = new Uint8Array(size);
    const exchange = function* ({ allocator }: Core, target: number, start: number, end: number): Routine<Status> {
      const bufferSize = Math.min(PIECE, end - start);
      const buffer = allocator.pages(bufferSize, MemoryType.BootServicesData);
      let status = Status.Success;
      for (let at = start; at < end && status >= 0; at += PIECE) {
        const piece = bytes.subarray(at, Math.min(at + PIECE, end));
        if (target === writeBlocks) memory.write(buffer, piece);
        status = decodeStatus(yield call(target, protocol, mediaId, at / blockSize, piece.length, buffer));
        if (target === readBlocks) piece.set(memory.read(buffer, piece.length));
      }
      allocator.freePages(buffer, bufferSize);
      return status;
    };
    if ((yield* exchange(this.core, readBlocks, 0, size)) < 0) return undefined;
    const write = (offset: number, data: Uint8Array) => {
      demand(offset + data.length <= size, Status.VolumeCorrupted);
      if (data.length === 0) return;
      bytes.set(data, offset);
      this.unwritten.push(
        exchange(this.core, writeBlocks, offset - (offset % blockSize), alignUp(offset + data.length, blockSize)),
      );
    };
    return {
      medium: { ...sourceOf(bytes), write: media.readOnly ? undefined : write },
      blockSize,
      mediaId,
      isRemovable: media.removable !== 0,
      isPartition: media.logicalPartition !== 0,
    };
  }

  /** A service that passes on what it has changed on the guest's own disks. */
  writingThrough({ signature, body }: Service): Service {
    return {
      signature,
      body: (...parameters) => {
        const result = body(...parameters);
        return this.unwritten.length > 0 ? this.flush(result) : result;
      },
    };
  }

  private *flush(result: unknown): Routine<unknown> {
    for (const write of this.unwritten.splice(0)) demand((yield* write) >= 0, Status.DeviceError);
    return result;
  }

  private add(device: BlockDevice, ...words: number[]): number {
    const protocol = this.core.allocator.storeWords(...words);
    this.devices.set(protocol, device);
    return protocol;
  }

  private get(self: number): BlockDevice {
    const device = this.devices.get(self);
    if (!device)
      throw new FirmwareCrash('the first parameter is not the protocol, or its driver has been disconnected');
    return device;
  }

  private transfer(direction: 'read' | 'write', inBlocks: boolean): Service {
    const { memory } = this.core;
    return service('pippp', (self, mediaId, position, size, buffer) => {
      const device = this.get(self);
      const { medium } = device;
      const unit = inBlocks ? device.blockSize : 1;
      const start = position * unit;
      demand(medium.size > 0, Status.NoMedia);
      demand(mediaId === device.mediaId, Status.MediaChanged);
      demand(direction === 'read' || medium.write, Status.WriteProtected);
      const isDrive = inBlocks && !device.isPartition;
      demand(buffer || !isDrive);
      if (size === 0) return;
      demand(size % unit === 0, Status.BadBufferSize);
      demand(buffer && start + size <= medium.size && (!isDrive || buffer % DRIVE_ALIGNMENT === 0));
      memory.check(buffer, size);
      for (let done = 0; done < size; done += PIECE) {
        const length = Math.min(PIECE, size - done);
        if (direction === 'read') memory.write(buffer + done, medium.read(start + done, length));
        else medium.write?.(start + done, memory.read(buffer + done, length));
      }
    });
  }
}
