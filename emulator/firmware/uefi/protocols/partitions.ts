import { FatVolume, isFat } from '../../../../formats/fat/reader';
import { GptType, guid } from '../../../../formats/gpt';
import { openBootImage, readBootCatalog } from '../../../../formats/iso9660/el-torito';
import { isIso } from '../../../../formats/iso9660/reader';
import { blockSize as CD_BLOCK } from '../../../../formats/iso9660/structures';
import { sectorSize } from '../../../../formats/layout';
import { OsdevError } from '../../../../messages/osdev-error';
import { readPartitionTable } from '../../../../formats/partitions';
import { alignUp, raw, size64, struct, u32, u8 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { node, NodeKind } from '../core/device-path';
import { demand, Status } from '../core/status';
import type { Medium } from './block-io';

export const hardDriveFields = struct({
  number: u32,
  start: size64,
  size: size64,
  signature: raw(16),
  format: u8,
  signatureType: u8,
});
export const cdRomFields = struct({ entry: u32, start: size64, size: size64 });
export const PartitionFormat = { Mbr: 1, Gpt: 2 } as const;

const MAX_PARTITIONS = 128;

interface Partition {
  node: Uint8Array;
  offset: number;
  size: number;
  /** An EFI system partition, which is tried first. */
  isSystem?: boolean;
}

export function slice(drive: Medium, { offset: start, size }: Partition): Medium {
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

export function partitionsOf(core: Core, drive: Medium, isCd: boolean): Partition[] {
  try {
    const listed = isCd ? [] : tablePartitions(drive).slice(0, MAX_PARTITIONS);
    const all = listed.length === 0 && isIso(drive) ? bootImages(drive, isCd ? CD_BLOCK : sectorSize) : listed;
    return all.filter(({ offset, size }) => size > 0 && offset + size <= drive.size);
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    core.machine.warn('uefi-bad-partitions', `The UEFI firmware sees no partitions on a drive. ${error.message}`);
    return [];
  }
}

function tablePartitions(drive: Medium): Partition[] {
  const table = readPartitionTable(drive);
  return (table?.partitions ?? []).map((partition) => {
    const { number, firstSector, sectorCount } = partition;
    const signature = new Uint8Array(guid.size);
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
