import type { ByteSource } from '../../../../formats/byte-source';
import { FatVolume, isFat } from '../../../../formats/fat/reader';
import { GptType, guid } from '../../../../formats/gpt';
import { openBootImage, readBootCatalog } from '../../../../formats/iso9660/el-torito';
import { isIso } from '../../../../formats/iso9660/reader';
import { blockSize as CD_BLOCK } from '../../../../formats/iso9660/structures';
import { sectorSize } from '../../../../formats/layout';
import { OsdevError } from '../../../../formats/osdev-error';
import { readPartitionTable } from '../../../../formats/partitions';
import { alignUp, raw, size64, struct, u16, u32, u8 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { type DevicePath, node, NodeKind } from '../core/device-path';
import { service } from '../core/gate';
import { Guid } from '../core/guids';
import { demand, Status } from '../core/status';
import { FatEditor } from './fat-editor';
import type { FileSystems } from './file-system';

/** A disk, a CD or a partition. */
export interface Medium extends ByteSource {
  /** Missing if it is read-only. */
  write?(offset: number, bytes: Uint8Array): void;
}

export const hardDriveFields = struct({
  number: u32,
  start: size64,
  size: size64,
  signature: raw(16),
  format: u8,
  signatureType: u8,
});
export const cdRomFields = struct({ entry: u32, start: size64, size: size64 });
export const atapiFields = struct({ secondary: u8, slave: u8, lun: u16 });
export const PartitionFormat = { Mbr: 1, Gpt: 2 } as const;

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

const MEDIA_ID = 0;
const BLOCK_IO_REVISION_3 = 0x2001f;
const DISK_IO_REVISION = 0x10000;
const MAX_PARTITIONS = 128;
/** Large transfers go in pieces, so that none needs a buffer of its size. */
const PIECE = 1 << 20;

interface Partition {
  node: Buffer;
  offset: number;
  size: number;
  /** An EFI system partition, which is tried first. */
  isSystem?: boolean;
}

/** Gives a drive and each of its partitions a handle. Returns those that hold a file system, in the order to boot. */
export function installDrive(core: Core, files: FileSystems, drive: Medium, isCd: boolean, path: DevicePath): number[] {
  const volumes: number[] = [];
  const install = (medium: Medium, partition?: Partition) => {
    const protocols = blockProtocols(core, medium, isCd, partition !== undefined);
    const handle = core.handles.create(protocols, partition ? [...path, partition.node] : path);
    if (!isFat(medium)) return;
    core.handles.install(handle, Guid.SimpleFileSystem, files.protocolFor(new FatEditor(medium, core.machine.clock)));
    volumes.splice(partition?.isSystem ? 0 : volumes.length, 0, handle);
  };
  install(drive);
  for (const partition of volumes.length > 0 ? [] : partitionsOf(core, drive, isCd)) {
    if (partition.size > 0 && partition.offset + partition.size <= drive.size)
      install(slice(drive, partition), partition);
  }
  return volumes;
}

function slice(drive: Medium, { offset: start, size }: Partition): Medium {
  const within = (offset: number, length: number) => {
    demand(offset + length <= size, Status.VolumeCorrupted);
    return start + offset;
  };
  return {
    size,
    read: (offset, length) => drive.read(within(offset, length), length),
    write: drive.write && ((offset, bytes) => drive.write?.(within(offset, bytes.length), bytes)),
  };
}

function partitionsOf(core: Core, drive: Medium, isCd: boolean): Partition[] {
  try {
    const listed = isCd ? [] : tablePartitions(drive).slice(0, MAX_PARTITIONS);
    return listed.length === 0 && isIso(drive) ? bootImages(drive, isCd ? CD_BLOCK : sectorSize) : listed;
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    core.machine.notice(`The UEFI firmware sees no partitions on a drive. ${error.message}`);
    return [];
  }
}

function tablePartitions(drive: Medium): Partition[] {
  const table = readPartitionTable(drive);
  return (table?.partitions ?? []).map((partition) => {
    const { number, firstSector, sectorCount } = partition;
    const signature = Buffer.alloc(guid.size);
    if ('guid' in partition) guid.set(signature, 0, partition.guid);
    if (table?.kind === 'mbr') u32.set(signature, 0, table.diskSignature);
    const format = table?.kind === 'gpt' ? PartitionFormat.Gpt : PartitionFormat.Mbr;
    const fields = { number, start: firstSector, size: sectorCount, signature, format, signatureType: format };
    return {
      node: node(NodeKind.HardDrive, hardDriveFields.encode(fields)),
      offset: firstSector * sectorSize,
      size: sectorCount * sectorSize,
      isSystem: partition.type === GptType.EfiSystem,
    };
  });
}

function bootImages(disc: Medium, blockSize: number): Partition[] {
  return readBootCatalog(disc).map((bootEntry, entry) => {
    const rest = openBootImage(disc, bootEntry);
    const wanted = isFat(rest) ? new FatVolume(rest).geometry.size : bootEntry.sectorCount * sectorSize;
    const size = Math.min(alignUp(wanted, CD_BLOCK), rest.size);
    const offset = bootEntry.block * CD_BLOCK;
    const fields = { entry, start: offset / blockSize, size: Math.ceil(size / blockSize) };
    return { node: node(NodeKind.CdRom, cdRomFields.encode(fields)), offset, size };
  });
}

/** Block I/O and Disk I/O (UEFI 2.10, sections 13.9 and 13.7). */
function blockProtocols(core: Core, medium: Medium, isCd: boolean, isPartition: boolean): Record<string, number> {
  const { memory, allocator, gate } = core;
  const blockSize = isCd ? CD_BLOCK : sectorSize;

  const transfer = (direction: 'read' | 'write', unit: number) =>
    service('pippp', (_self, mediaId, position, size, buffer) => {
      const start = position * unit;
      demand(mediaId === MEDIA_ID, Status.MediaChanged);
      demand(direction === 'read' || medium.write, Status.WriteProtected);
      demand(size % unit === 0, Status.BadBufferSize);
      demand(size === 0 || (buffer && start + size <= medium.size));
      memory.check(buffer, size);
      for (let done = 0; done < size; done += PIECE) {
        const length = Math.min(PIECE, size - done);
        if (direction === 'read') memory.write(buffer + done, medium.read(start + done, length));
        else medium.write?.(start + done, memory.read(buffer + done, length));
      }
    });

  const media = blockMedia.encode({
    mediaId: MEDIA_ID,
    removable: Number(isCd),
    present: 1,
    logicalPartition: Number(isPartition),
    readOnly: Number(!medium.write),
    blockSize,
    lastBlock: Math.max(Math.floor(medium.size / blockSize) - 1, 0),
    logicalBlocksPerPhysicalBlock: 1,
  });
  const nothingToDo = service('', () => Status.Success);
  const blockIo = gate.table('BlockIo', {
    Reset: nothingToDo,
    ReadBlocks: transfer('read', blockSize),
    WriteBlocks: transfer('write', blockSize),
    FlushBlocks: nothingToDo,
  });
  const diskIo = gate.table('DiskIo', { ReadDisk: transfer('read', 1), WriteDisk: transfer('write', 1) });
  return {
    [Guid.BlockIo]: allocator.storeWords(BLOCK_IO_REVISION_3, allocator.store(media), ...blockIo),
    [Guid.DiskIo]: allocator.storeWords(DISK_IO_REVISION, ...diskIo),
  };
}
