import { OsdevError } from '../../../messages/osdev-error';
import type { Disk, DiskOptions } from './disk';

export type Bus = 'ide' | 'ahci' | 'nvme' | 'virtio' | 'usb' | 'floppy';

export type UsbInput = 'keyboard' | 'mouse' | 'tablet';

/** Where a controller can have a drive. */
export interface Bay {
  readonly bus: Bus;
  /** From 0: IDE's cable, AHCI's port, or USB's root port as the connectors are counted. */
  readonly channel: number;
  /** From 0: the drive on an IDE or floppy cable, or the namespace of an NVMe controller. */
  readonly unit: number;
  /** The first CD that asks for no index goes here, and other disks only if there is none. */
  readonly isForCd?: boolean;
  /** Where the USB connector has a hub: the root hub's port that leads there, and the port of each hub. All count from 1. */
  readonly behindHubs?: { readonly rootPort: number; readonly ports: readonly number[] };
  /** What a USB connector has in the place of a drive. */
  readonly occupant?: { readonly kind: UsbInput | 'hub'; readonly isFullSpeed?: boolean; readonly serial?: string };
}

export interface FilledBay {
  readonly disk: Disk;
  readonly bay: Bay;
}

/** What decides a disk's bay. */
export type BayRequest = Pick<DiskOptions, 'kind' | 'bus' | 'index'>;

export function baysOn(bus: Bus, channels: number, units = 1): Bay[] {
  return Array.from({ length: channels * units }, (_, at) => ({
    bus,
    channel: Math.floor(at / units),
    unit: at % units,
  }));
}

/** A disk that names no bus goes on that of the first controller, which is the board's own. */
export function busOf({ kind, bus }: BayRequest, bays: readonly Bay[]): Bus {
  return kind === 'floppy' ? 'floppy' : (bus ?? bays.at(0)?.bus ?? 'ide');
}

/** The bay of each disk. Those with an index are served first, then a CD, and the others take what is free in order. */
export function fillBays<B extends Bay>(bays: readonly B[], disks: readonly BayRequest[]): B[] {
  const filled: B[] = [];
  const wishes = disks.map((disk, at) => {
    const bus = busOf(disk, bays);
    return { ...disk, at, bus, choices: bays.filter((bay) => bay.bus === bus) };
  });
  const isFree = (bay: B) => !bay.occupant && !filled.includes(bay);
  for (const { at, bus, index, choices } of wishes) {
    if (index === undefined) continue;
    if (index >= choices.length)
      throw new OsdevError(
        `A disk asks for index ${index} on the ${bus} bus, which has room for ${choices.length}, from 0.`,
      );
    const { occupant } = choices[index];
    if (occupant)
      throw new OsdevError(
        `A disk asks for index ${index} on the ${bus} bus, where the ${occupant.kind} is. Give it another.`,
      );
    if (!isFree(choices[index]))
      throw new OsdevError(`Two disks ask for index ${index} on the ${bus} bus. Give one of them another.`);
    filled[at] = choices[index];
  }
  for (const { at, kind, choices } of wishes) {
    const forCd = kind === 'cdrom' && choices.find((bay) => bay.isForCd && isFree(bay));
    if (forCd) filled[at] ??= forCd;
  }
  return wishes.map(({ at, bus, choices }) => {
    const bay = filled.at(at) ?? choices.find(isFree);
    const room = choices.filter(({ occupant }) => !occupant).length;
    if (!bay) throw new OsdevError(`The ${bus} bus has room for ${room} drives. Put the others on another bus.`);
    return (filled[at] = bay);
  });
}
