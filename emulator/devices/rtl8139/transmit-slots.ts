import { u16, u32 } from '../../../formats/struct';
import { type Clock, MICROSECOND, type Timer } from '../../core/clock';
import type { Parts, Stateful } from '../../core/state';
import { padded } from '../../network/packets';
import { ChipInterrupt } from '../realtek/registers';
import type { Chip } from '../realtek/ring';
import { Own, TransmitStatus } from './registers';

export const SLOTS = 4;
const SIZE = 0x1fff;
const THRESHOLD = 0x3f_0000;
const LONGEST = 1792;
/** Of the shortest frame, at 100 Mbit/s. */
export const SENDING_TIME = 7 * MICROSECOND;
/** Where TSAD has the four copies of a status bit. */
const SUMMARY = [
  [TransmitStatus.OWN, 0],
  [TransmitStatus.TABT, 4],
  [TransmitStatus.TOK, 12],
];

/** The four pairs of registers through which an RTL8139 sends, in turn. A frame leaves at once, and is reported later. */
export class TransmitSlots implements Stateful {
  state = { next: 0, unreported: [] as number[] };
  readonly parts: Parts;
  private readonly done: Timer;

  constructor(
    private readonly chip: Chip,
    private readonly clock: Clock,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.done = clock.timer('RTL8139 transmitter', () => this.report());
    this.parts = { done: this.done };
  }

  reset(): void {
    this.state = { next: 0, unreported: [] };
    this.done.cancel();
    for (let slot = 0; slot < SLOTS; slot++) this.setStatus(slot, TransmitStatus.OWN);
  }

  /** The driver has written a slot's TSD. */
  start(slot: number): void {
    const { chip, state } = this;
    const status = this.statusOf(slot) & (SIZE | TransmitStatus.OWN | THRESHOLD);
    this.setStatus(slot, status);
    if (status & TransmitStatus.OWN) return;
    if (state.unreported.includes(slot)) {
      chip.complain(`TSD${slot} was written while its last frame was being sent. Wait for OWN (bit 13) first.`);
      state.unreported = state.unreported.filter((other) => other !== slot);
    }
    if (slot !== state.next) {
      chip.complain(`TSD${slot} was written, but the card waits at TSD${state.next}. Use the four in turn.`);
    }
    this.proceed();
  }

  /** Brings TSAD up to date. */
  summarise(): void {
    let summary = 0;
    for (let slot = 0; slot < SLOTS; slot++) {
      for (const [bit, shift] of SUMMARY) if (this.statusOf(slot) & bit) summary |= 1 << (shift + slot);
    }
    u16.set(this.chip.registers, Own.TSAD, summary);
  }

  private proceed(): void {
    const { chip, state } = this;
    const isWaiting = (slot: number) => !(this.statusOf(slot) & TransmitStatus.OWN) && !state.unreported.includes(slot);
    for (; isWaiting(state.next); state.next = (state.next + 1) % SLOTS) {
      const frame = this.fetch(state.next);
      if (frame) {
        if (state.unreported.push(state.next) === 1) this.done.set(this.clock.now + SENDING_TIME);
        if (frame.length > 0) this.send(padded(frame));
      } else {
        this.setStatus(state.next, this.statusOf(state.next) | TransmitStatus.OWN | TransmitStatus.TABT);
        chip.raise(ChipInterrupt.TER);
      }
    }
  }

  private fetch(slot: number): Uint8Array | undefined {
    const { chip } = this;
    const length = this.statusOf(slot) & SIZE;
    if (length <= LONGEST)
      return chip.dma.read(u32.get(chip.registers, Own.TSAD0 + 4 * slot), length, 'a transmit buffer');
    chip.complain(`a frame of ${length} bytes was not sent, because the card takes at most ${LONGEST}.`);
    return undefined;
  }

  private report(): void {
    for (const slot of this.state.unreported.splice(0)) {
      this.setStatus(slot, this.statusOf(slot) | TransmitStatus.OWN | TransmitStatus.TOK);
    }
    this.chip.raise(ChipInterrupt.TOK);
  }

  private statusOf(slot: number): number {
    return u32.get(this.chip.registers, Own.TSD0 + 4 * slot);
  }

  private setStatus(slot: number, status: number): void {
    u32.set(this.chip.registers, Own.TSD0 + 4 * slot, status >>> 0);
  }
}
