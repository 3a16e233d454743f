import type { ByteSource } from '../../formats/byte-source';
import { Ext2Volume } from '../../formats/ext2/reader';
import { FatVolume, isFat } from '../../formats/fat/reader';
import { isIso, IsoVolume } from '../../formats/iso9660/reader';
import { openPartition, readPartitionTable } from '../../formats/partitions';
import { findEntry, type Volume, type VolumeEntry } from '../../formats/volume';
import { volumeFormatOf } from '../../formats/volume-format';
import { OsdevError } from '../../messages/osdev-error';

export interface Found {
  volume: Volume;
  entry: VolumeEntry;
}

/** A file or folder on a disk. Without a partition's number, it is on the last volume that has that path. */
export function findOnDisk(disk: ByteSource, path: string, partition?: number): Found {
  for (const volume of volumesOn(disk, partition).reverse()) {
    const entry = findEntry(volume, path);
    if (entry) return { volume, entry };
  }
  throw new OsdevError(`It has no ${path}. Name a folder to see what is there.`);
}

function volumesOn(disk: ByteSource, wanted?: number): Volume[] {
  const whole = wanted === undefined ? volumeIn(disk) : undefined;
  if (whole) return [whole];
  const partitions = readPartitionTable(disk)?.partitions ?? [];
  const chosen = partitions.filter(({ number }) => number === (wanted ?? number));
  if (wanted !== undefined && chosen.length === 0) {
    const numbers = partitions.map(({ number }) => number).join(', ');
    throw new OsdevError(`It has no partition ${wanted}. ${numbers ? `It has ${numbers}` : 'Leave out --partition'}.`);
  }
  const volumes = chosen.flatMap((partition) => volumeIn(openPartition(disk, partition)) ?? []);
  if (volumes.length > 0) return volumes;
  const format = volumeFormatOf(disk);
  if (format === 'tar' || format === 'cpio') throw new OsdevError(`It is an archive. Read it with ${format}.`);
  throw new OsdevError('There is no ext2, FAT or ISO 9660 volume there, and osdev reads no other.');
}

function volumeIn(source: ByteSource): Volume | undefined {
  if (isIso(source)) return new IsoVolume(source);
  if (isFat(source)) return new FatVolume(source);
  return volumeFormatOf(source) === 'ext2' ? new Ext2Volume(source) : undefined;
}
