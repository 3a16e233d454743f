import type { Stateful } from '../../core/state';
import type { NetworkServices } from '../../network/gateway';
import { Network } from '../../network/network';
import type { PciModel, Slot } from './slot';

export interface NetworkCard extends Stateful {
  /** A frame from the cable, without its CRC. */
  receive(frame: Uint8Array): void;
}

/** The model of a card that has a cable to a network of its own. */
export function networkCard<Identity>(
  create: (slot: Slot, identity: Identity, send: (frame: Uint8Array) => void) => NetworkCard,
): PciModel<{ readonly identity: Identity; readonly services: NetworkServices }> {
  return {
    plug(slot, { identity, services }) {
      const network = new Network(slot, services, (frame) => card.receive(frame));
      const card = create(slot, identity, (frame) => network.sendFromGuest(frame));
      return { network, parts: { card, network } };
    },
  };
}
