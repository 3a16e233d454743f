import { MICROSECOND } from '../core/clock';
import { type CardIdentity, Rtl8169 } from '../devices/rtl8169/rtl8169';
import type { Slot } from '../devices/pci/slot';
import { Gateway, type Services } from './gateway';
import { padded } from './packets';

export interface NetworkOptions extends Services {
  readonly card: CardIdentity;
  /** Hears each frame on the cable, in either direction, at its time in guest nanoseconds. */
  onFrame(frame: Buffer, time: number, sender: 'guest' | 'network'): void;
}

const LATENCY = 50 * MICROSECOND;

/** Plugs in the card, with a cable to the gateway. Returns a function that sends the guest a frame. */
export function attachNetwork(slot: Slot, options: NetworkOptions): (frame: Uint8Array) => void {
  const { clock } = slot;
  const gateway = new Gateway(options, slot.warn);
  const inFlight: Buffer[] = [];
  // All arrive together: a halted machine waits for a timer only twice, and the last frame may be the one that wakes it.
  const arrival = clock.timer('network', () => {
    for (const frame of inFlight.splice(0)) {
      options.onFrame(frame, clock.now, 'network');
      card.receive(frame);
    }
  });
  const send = (frame: Uint8Array) => {
    if (inFlight.push(padded(frame)) === 1) arrival.set(clock.now + LATENCY);
  };
  const card = new Rtl8169(slot, options.card, (frame) => {
    const answer = gateway.answer(frame);
    if (answer) send(answer);
    options.onFrame(frame, clock.now, 'guest');
  });
  return send;
}
