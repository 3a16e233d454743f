import { OsdevError } from '../../messages/osdev-error';
import type { AddressRange } from '../core/physical-memory';
import type { PciAddress, PciLayout } from '../devices/pci/layout';
import type { Bay } from '../devices/storage/bays';
import type { LegacyName } from './legacy-devices';
import type { ModelChoice } from './pci-models';

/** A device that is loaded on demand, and the bays in which it takes disks. One on ISA has no PCI function. */
export type Card = ModelChoice & {
  readonly bays?: readonly Bay[];
  readonly isOnIsa?: boolean;
  readonly at?: PciAddress;
};

export type PlacedCard = Card & { readonly at: PciAddress };

/** A board, as data. The machine is wired from it, and the firmware's tables follow from that. */
export interface BoardDescription {
  readonly pci: PciLayout;
  /** RAM of this size or more leaves only `low` bytes below the PCI hole. */
  readonly ramSplit: { readonly from: number; readonly low: number };
  /** The board's own PCI functions, in the order in which their BARs are assigned and their bays are filled. */
  readonly functions: readonly PlacedCard[];
  readonly isaBridge: PciAddress;
  /** The devices at fixed addresses, besides the interrupt controllers. */
  readonly legacy: readonly LegacyName[];
  /** Other ports than the usual ones, for `debugExit` and `debugConsole`. */
  readonly moved?: Readonly<Partial<Record<LegacyName, readonly AddressRange[]>>>;
  /** The BIOS also uses COM1 as its screen and keyboard. */
  readonly isHeadless?: boolean;
  /** The ports whose data comes in bursts, so that a read does not wait for the bus. */
  readonly burstPorts: readonly number[];
}

/** The board's functions, and then the cards, each where it asks, in the first free slot, or behind the ISA bridge. */
export function placeCards({ functions, isaBridge }: BoardDescription, cards: readonly Card[]): PlacedCard[] {
  const placed = [...functions];
  let device = 0;
  for (const card of cards) {
    while ([...placed, ...cards].some(({ at }) => at?.device === device)) device++;
    if (placed.some(({ at }) => at.device === card.at?.device))
      throw new OsdevError(`PCI slot ${card.at?.device} is taken. Choose another.`);
    placed.push({ ...card, at: { ...(card.isOnIsa ? isaBridge : (card.at ?? { device, function: 0 })) } });
  }
  return placed;
}

export type PlacedBay = Bay & { readonly controller: PciAddress };

export function baysOf(functions: readonly PlacedCard[]): PlacedBay[] {
  return functions.flatMap(({ at, bays = [] }) => bays.map((bay) => ({ ...bay, controller: at })));
}
