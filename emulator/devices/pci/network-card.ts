import type { Stateful } from '../../core/state';
import type { NetworkServices } from '../../network/gateway';
import { Network } from '../../network/network';
import type { PciModel, Slot } from './slot';

export interface NetworkCard extends Stateful {
  /** A frame from the cable, without its CRC. */
  receive(frame: Uint8Array): void;
}

export interface CardSettings<Identity> {
  readonly identity: Identity;
  /** Without them the link is up, as in QEMU, but nothing answers. */
  readonly services?: NetworkServices;
  /** The number by which frames are observed and sent in, if there are several cards. */
  readonly cable?: number;
}

/** The model of a card that has a cable to a network of its own. `send` takes a padded frame. */
export function networkCard<Identity>(
  create: (slot: Slot, identity: Identity, send: (frame: Uint8Array) => void) => NetworkCard,
): PciModel<CardSettings<Identity>> {
  return {
    plug(slot, { identity, services, cable = 0 }) {
      const network = new Network(slot, cable, services, (frame) => card.receive(frame));
      const card = create(slot, identity, (frame) => network.sendFromGuest(frame));
      return { network, parts: { card, network } };
    },
  };
}
