import { statSync } from 'node:fs';
import { basename, extname } from 'node:path';
import { FatVolume, isFat } from '../../../formats/fat/reader';
import { GptType } from '../../../formats/gpt';
import { type HostFile, mebibyte } from '../../../formats/layout';
import { MbrType } from '../../../formats/mbr';
import { isQcow2 } from '../../../formats/qcow2';
import { alignUp } from '../../../formats/struct';
import { OsdevError } from '../../../messages/osdev-error';
import { withFileSource } from '../../host/file-source';
import { displayPath } from '../../host/paths';
import type { Config } from '../../project/project';

/** One of `image.partitions`. */
export interface FurtherPartition {
  content: HostFile;
  /** What it takes of the disk, so that the next is aligned. */
  room: number;
  name: string;
  gptType: string;
  mbrType: number;
}

/** Beside the boot volume, and under GPT the BIOS boot partition. */
const mostPartitions = { mbr: 3, gpt: 126, none: 0 };
const maxGptName = 36;

/** The volumes that follow the boot volume. A type is that of FAT, or else Linux's for any file system. */
export function furtherPartitions({ partitions, partitionTable }: Config['image']): FurtherPartition[] {
  if (partitions.length > mostPartitions[partitionTable]) {
    throw new OsdevError(
      `image.partitions has ${partitions.length}, and image.partition-table = "${partitionTable}" has room for ` +
        `${mostPartitions[partitionTable]}. ${partitionTable === 'gpt' ? 'Leave some out' : 'Set it to "gpt"'}.`,
    );
  }
  return partitions.map((hostPath) => {
    const refusal = (why: string) => new OsdevError(`${displayPath(hostPath)} cannot be a partition: ${why}.`);
    if (statSync(hostPath, { throwIfNoEntry: false })?.isFile() === false)
      throw refusal('it is not a file. Make a volume of it, and name that');
    return withFileSource(hostPath, (file) => {
      if (file.size === 0) throw refusal('it is empty. Name a volume');
      if (isQcow2(file)) throw refusal('it is a qcow2 image. Convert it with `qemu-img convert -O raw`');
      const fatType = isFat(file) ? new FatVolume(file).geometry.type : undefined;
      return {
        content: { hostPath, size: file.size },
        room: alignUp(file.size, mebibyte),
        name: basename(hostPath, extname(hostPath)).slice(0, maxGptName),
        gptType: fatType ? GptType.BasicData : GptType.LinuxFileSystem,
        mbrType: fatType ? MbrType[`Fat${fatType}`] : MbrType.Linux,
      };
    });
  });
}
