import type { Disk, DiskOptions } from './disk';

/** Where a controller can have a drive. */
export interface Bay {
  readonly bus: 'ide';
  readonly channel: number;
  /** Which of the drives on that cable. */
  readonly unit: number;
  /** The first CD goes here, and other disks only if there is none. */
  readonly isForCd?: boolean;
}

export interface FilledBay {
  readonly disk: Disk;
  readonly bay: Bay;
}

/** The bay of each disk: the free ones are taken in order. A floppy has none, and nor has a disk too many. */
export function fillBays<B extends Bay>(bays: readonly B[], kinds: readonly DiskOptions['kind'][]): (B | undefined)[] {
  const cd = kinds.indexOf('cdrom');
  const cdBay = cd < 0 ? undefined : bays.find(({ isForCd }) => isForCd);
  const free = bays.filter((bay) => bay !== cdBay);
  return kinds.map((kind, index) => (kind === 'floppy' ? undefined : (index === cd && cdBay) || free.shift()));
}
