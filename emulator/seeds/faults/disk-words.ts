import type { Pc } from '../../boards/pc';
import type { Disk } from '../../devices/storage/disk';

export function nameOf({ drives }: Pc, disk: Disk): string {
  const bus = drives.find((drive) => drive.disk === disk)?.bay.bus;
  const onBus = drives.filter((drive) => drive.bay.bus === bus && drive.disk.kind === disk.kind);
  return onBus.length > 1 ? `${bus} disk ${onBus.findIndex((drive) => drive.disk === disk) + 1} of ${onBus.length}` : `the ${bus} disk`;
}

export function sectorsOf({ blockSize }: Disk, offset: number, length = blockSize): string {
  const [first, last] = [offset / blockSize, (offset + length) / blockSize - 1];
  return last > first ? `sectors ${first} to ${last}` : `sector ${first}`;
}
