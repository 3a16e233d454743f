import { OsdevError } from '../../messages/osdev-error';
import { type BayRequest, baysOn, type Bus, busOf, fillBays } from '../devices/storage/bays';
import { baysOf, type BoardDescription, type Card, placeCards } from './description';
import { usbController } from './usb-controller';

/** The card that is added when a bus has too few bays, and how many of them a machine can have. */
export const DISK_CONTROLLERS: Partial<Record<Bus, { readonly card: Card; readonly limit: number }>> = {
  // Its ports and interrupts are fixed.
  ide: { card: { model: 'piix3Ide', bays: baysOn('ide', 2, 2) }, limit: 1 },
  ahci: { card: { model: 'ahci', bays: baysOn('ahci', 6) }, limit: 4 },
  virtio: { card: { model: 'virtioBlk', bays: baysOn('virtio', 1) }, limit: 8 },
  nvme: { card: { model: 'nvme', bays: baysOn('nvme', 1) }, limit: 8 },
  usb: { card: usbController(), limit: 4 },
  floppy: { card: { model: 'floppy', bays: baysOn('floppy', 1, 2), isOnIsa: true }, limit: 1 },
};

/** The cards, and after them the controllers that the disks need besides. Throws unless every disk then has a bay. */
export function withDiskControllers(
  board: BoardDescription,
  cards: readonly Card[],
  disks: readonly BayRequest[],
): Card[] {
  const all = [...cards];
  const bays = () => baysOf(placeCards(board, all));
  const buses = disks.map((disk) => busOf(disk, bays()));
  for (const bus of new Set(buses)) {
    const onBus = disks.filter((_, at) => buses[at] === bus);
    const occupied = bays().filter((bay) => bay.bus === bus && bay.occupant).length;
    const needed = Math.max(occupied + onBus.length, ...onBus.map(({ index = 0 }) => index + 1));
    const { card, limit = 0 } = DISK_CONTROLLERS[bus] ?? {};
    const count = () => [...board.functions, ...all].filter(({ model }) => model === card?.model).length;
    while (card && count() < limit && bays().filter((bay) => bay.bus === bus).length < needed) all.push(card);
    if (card?.bays?.length === 1 && needed > onBus.length && needed <= limit) {
      throw new OsdevError(
        `Each disk on the ${bus} bus is a controller of its own, so index ${needed - 1} cannot follow a gap. Count from 0.`,
      );
    }
  }
  fillBays(bays(), disks);
  return all;
}
