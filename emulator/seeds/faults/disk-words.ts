import type { Pc } from '../../boards/pc';
import type { Disk } from '../../devices/storage/disk';

/** The disk is named only where there are several. */
export function sectorsOf({ drives }: Pc, disk: Disk, offset: number, length = disk.blockSize): string {
  const [first, last] = [offset / disk.blockSize, (offset + length) / disk.blockSize - 1];
  const sectors = last > first ? `sectors ${first} to ${last}` : `sector ${first}`;
  const disks = drives.filter((drive) => drive.disk.kind === 'disk');
  const index = disks.findIndex((drive) => drive.disk === disk);
  return disks.length > 1 ? `${sectors} of disk ${index + 1} (${disks[index].bay.bus})` : sectors;
}
