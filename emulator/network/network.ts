import type { Tell } from '../core/bus-events';
import { type Clock, MICROSECOND, type Timer } from '../core/clock';
import type { Warn } from '../core/finding';
import type { Stateful } from '../core/state';
import { Gateway, type NetworkServices } from './gateway';
import { padded } from './packets';

const LATENCY = 50 * MICROSECOND;

/** The back end of a network card: a cable to the gateway. Frames on it have no CRC. */
export class Network implements Stateful {
  state = { inFlight: [] as Uint8Array[] };
  /** Makes the cable unreliable: it is to call `carry` each time that a frame gets through. */
  faults: ((frame: Uint8Array, sender: 'guest' | 'network', carry: () => void) => void) | undefined;
  readonly parts: { gateway?: Gateway; arrival: Timer };

  constructor(
    private readonly board: { readonly clock: Clock; readonly tell: Tell; readonly warn: Warn },
    /** Tells the machine's networks apart. */
    readonly cable: number,
    /** Without them nothing answers. */
    services: NetworkServices | undefined,
    private readonly deliver: (frame: Uint8Array) => void,
  ) {
    this.parts = {
      gateway: services && new Gateway(services, board.warn),
      arrival: board.clock.timer('network', () => this.arrive()),
    };
  }

  /** Takes a padded frame. */
  sendFromGuest(frame: Uint8Array): void {
    this.send(frame, 'guest', () => {
      const answer = this.parts.gateway?.answer(frame);
      if (answer) this.sendToGuest(answer);
      this.board.tell.frame?.(frame, 'guest', this.cable);
    });
  }

  sendToGuest(frame: Uint8Array): void {
    this.send(frame, 'network', () => {
      if (this.state.inFlight.push(padded(frame)) === 1) this.parts.arrival.set(this.board.clock.now + LATENCY);
    });
  }

  private send(frame: Uint8Array, sender: 'guest' | 'network', carry: () => void): void {
    if (this.faults) this.faults(frame, sender, carry);
    else carry();
  }

  /** All arrive together: a halted machine waits for a timer only twice, and the last frame may be the one that wakes it. */
  private arrive(): void {
    for (const frame of this.state.inFlight.splice(0)) {
      this.board.tell.frame?.(frame, 'network', this.cable);
      this.deliver(frame);
    }
  }
}
