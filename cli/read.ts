import { utf8Text } from '../formats/bytes';
import type { Volume, VolumeEntry } from '../formats/volume';
import { harmlessWord } from '../messages/guest-text';
import { OsdevError } from '../messages/osdev-error';
import { writeTo } from '../pipeline/host/destination';
import { openDiskImage } from '../pipeline/host/disk-image';
import { aboutFile } from '../pipeline/host/file-source';
import { isFile } from '../pipeline/host/paths';
import { findOnDisk } from '../pipeline/volume/read-volume';
import { outputUnread } from './standard-output';

export interface ReadFlags {
  partition?: string;
}

const chunkSize = 1 << 20;
const longestTarget = 4096;

/** Prints the bytes of a file on a disk, or lists a folder there. */
export async function read(path: string, inside = '/', { partition }: ReadFlags): Promise<void> {
  if (partition !== undefined && !/^\d+$/.test(partition))
    throw new OsdevError(`--partition is "${partition}", but must be a number, from 1.`);
  if (!isFile(path)) throw new OsdevError(`There is no file ${path}. Give a disk image.`);
  const disk = openDiskImage({ path });
  const reading = <T>(work: () => T) => aboutFile(path, work);
  try {
    const { volume, entry } = reading(() => findOnDisk(disk.image, inside, partition ? Number(partition) : undefined));
    if (entry.isFolder || entry.isLink) {
      const lines = reading(() => (entry.isLink ? [entry] : volume.list(entry)).map((one) => lineOf(volume, one)));
      return void process.stdout.write(lines.join(''));
    }
    const file = reading(() => volume.open(entry));
    for (let at = 0; at < file.size && !outputUnread.aborted; at += chunkSize) {
      const bytes = reading(() => file.read(at, Math.min(chunkSize, file.size - at)));
      // `watchStandardOutput` hears of a failure.
      await writeTo(process.stdout, bytes).catch(() => {});
    }
  } finally {
    disk.close();
  }
}

function lineOf(volume: Volume, entry: VolumeEntry): string {
  const { name, size, isFolder, isLink } = entry;
  const target = isLink ? ` -> ${utf8Text(volume.open(entry).read(0, Math.min(size, longestTarget)))}` : '';
  return `${(isFolder || isLink ? '-' : `${size}`).padStart(10)}  ${harmlessWord(name + (isFolder ? '/' : target))}\n`;
}
