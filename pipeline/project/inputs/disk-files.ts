import { OsdevError } from '../../../messages/osdev-error';
import { withDiskImage } from '../../host/disk-image';
import { type DiskEntry, diskTable } from '../settings/disks';

/** A disk's file and its backing files. What is wrong with them is for the run to say. */
export function filesOfDisk(entry: DiskEntry): readonly string[] {
  const { file: path, format } = diskTable(entry);
  try {
    return withDiskImage({ path, format }, (_, { paths }) => paths);
  } catch (error) {
    if (error instanceof OsdevError) return [path];
    throw error;
  }
}
