import { concat } from '../../../formats/bytes';
import type { ValueOf } from '../../../formats/struct';
import { type Clock, MICROSECOND, type Timer } from '../../core/clock';
import type { Parts, Stateful } from '../../core/state';
import { MAX_LARGE_SEND, MAX_SEGMENTS, withVlanTag } from '../../network/offload';
import { padded } from '../../network/packets';
import {
  Command,
  type Context,
  ContextDescriptor,
  DataDescriptor,
  DD,
  insertSum,
  insertSums,
  segment,
} from './descriptors';
import { Cause, type Chip, Control, Register, TRANSMIT_ENABLE } from './registers';
import type { Ring } from './ring';
import { count, Counter, countFrame } from './statistics';

type Data = ValueOf<typeof DataDescriptor>;

const LENGTH = { legacy: 0xffff, extended: 0xf_ffff };
const CSO_SHIFT = 16;
/** Section 3.3. */
const LONGEST = 16288;
const SENDING_TIME = 3 * MICROSECOND;
/** The descriptors and frames that the card gets through before it reports. */
const BATCH = 1024;

interface TransmitterState {
  /** The next descriptor to fetch. TDH follows when the card reports. */
  next: number;
  /** Where DD is due. */
  unreported: number[];
  work: number;
  /** One for checksums, and one for segmentation. */
  contexts: { plain?: Context; large?: Context };
  /** The packet whose last fragment is still to come. Fragments past the size limit are only counted. */
  packet?: { first: Data; fragments: Uint8Array[]; length: number; isLost: boolean };
}

const idle = (): TransmitterState => ({ next: 0, unreported: [], work: 0, contexts: {} });

/** Gathers packets from the transmit ring. A frame leaves as soon as the tail has passed it, and is reported later. */
export class Transmitter implements Stateful {
  state = idle();
  readonly parts: Parts;
  private readonly done: Timer;

  constructor(
    private readonly chip: Chip,
    private readonly ring: Ring,
    private readonly clock: Clock,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.done = clock.timer('e1000 transmitter', () => this.report());
    this.parts = { done: this.done };
  }

  /** Forgets all, and goes on at TDH. */
  reset(): void {
    this.state = { ...idle(), next: this.ring.head };
    this.done.cancel();
  }

  proceed(): void {
    const { chip, ring, state } = this;
    if (!(chip.get(Register.TCTL) & TRANSMIT_ENABLE) || state.next === ring.tail) return;
    if (!ring.isUsable() || !ring.hasTailWithin()) return;
    for (; state.next !== ring.tail && state.work < BATCH; state.next = ring.after(state.next)) {
      const bytes = ring.read(state.next);
      if (!bytes) return;
      if (state.work++ === 0) this.done.set(this.clock.now + SENDING_TIME);
      const descriptor = DataDescriptor.read(bytes);
      const { command } = descriptor;
      if (command & (Command.RS | Command.RPS)) state.unreported.push(ring.addressOf(state.next));
      if (!(command & Command.DEXT) || command & Command.Data) this.gather(descriptor);
      else state.contexts[command & Command.TSE ? 'large' : 'plain'] = ContextDescriptor.read(bytes);
    }
  }

  private report(): void {
    const { chip, ring, state } = this;
    const addresses = state.unreported.splice(0);
    for (const address of addresses) {
      chip.dma.write(address + DataDescriptor.offsetOf('status'), Uint8Array.of(DD), 'a transmit descriptor');
    }
    ring.head = state.next;
    state.work = 0;
    chip.raise((addresses.length > 0 ? Cause.TXDW : 0) | (state.next === ring.tail ? Cause.TXQE : 0));
    this.proceed();
  }

  private gather(descriptor: Data): void {
    const { chip, state } = this;
    const { buffer, command } = descriptor;
    const length = command & (command & Command.DEXT ? LENGTH.extended : LENGTH.legacy);
    if (length > 0) {
      const packet = (state.packet ??= { first: descriptor, fragments: [], length: 0, isLost: false });
      packet.length += length;
      const fragment = packet.length <= MAX_LARGE_SEND && chip.dma.read(buffer, length, 'a transmit buffer');
      if (fragment) packet.fragments.push(fragment);
      else packet.isLost = true;
    }
    if (command & Command.EOP) this.finish(descriptor);
    else if (
      state.packet &&
      !(command & Command.DEXT) &&
      command & Command.RS &&
      this.ring.after(state.next) === this.ring.tail
    ) {
      chip.complain('a frame waits for more, because its descriptor has no EOP. Set bit 0 of CMD in the last one.');
    }
  }

  private finish(last: Data): void {
    const { chip, state } = this;
    const { packet } = state;
    state.packet = undefined;
    if (!packet) return;
    const { first, length } = packet;
    const isLarge = !!(first.command & Command.DEXT && first.command & Command.TSE);
    const longest = isLarge ? MAX_LARGE_SEND : LONGEST;
    if (length > longest)
      return chip.complain(`a packet of ${length} bytes was not sent, because the card takes at most ${longest}.`);
    if (packet.isLost) return;
    if (!((first.command | last.command) & Command.IFCS)) {
      chip.complain(
        'a frame has no IFCS. QEMU and this card add its CRC all the same, but a real one does not. Set bit 1 of CMD.',
      );
    }
    const bytes = concat(packet.fragments);
    const frames = isLarge ? this.segmentsOf(bytes, first) : [this.withSums(bytes, first, last)];
    const tagging = [last, first].find(({ command }) => command & Command.VLE && chip.get(Register.CTRL) & Control.VME);
    for (const frame of frames) {
      const whole = tagging
        ? withVlanTag(padded(frame), tagging.special, chip.get(Register.VET) & 0xffff)
        : padded(frame);
      state.work++;
      countFrame(chip, 'sent', whole);
      this.send(whole);
    }
  }

  private withSums(frame: Uint8Array, first: Data, last: Data): Uint8Array {
    const { plain, large } = this.state.contexts;
    if (first.command & Command.DEXT) {
      const context = plain ?? large;
      if (context) insertSums(frame, context, first.options, false);
      else if (first.options)
        this.chip.complain('a descriptor asks for checksums, but no context descriptor has said where.');
    } else if (last.command & Command.IC) {
      const offset = (last.command >> CSO_SHIFT) & 0xff;
      if (offset > 0) insertSum(frame, { start: last.options, offset, end: 0 });
      else this.chip.complain('IC is set, but CSO is 0: a real card would put a checksum over the address. Clear IC.');
    }
    return frame;
  }

  private segmentsOf(packet: Uint8Array, { options }: Data): Uint8Array[] {
    const { chip } = this;
    const { large } = this.state.contexts;
    const segments = large && segment(packet, large);
    count(chip, segments ? Counter.TSCTC : Counter.TSCTFC);
    if (!segments) {
      chip.complain(
        'a packet with TSE was dropped. It takes a context descriptor with TSE, whose HDRLEN covers the headers and ' +
          `whose MSS makes at most ${MAX_SEGMENTS} segments.`,
      );
      return [];
    }
    for (const frame of segments) insertSums(frame, large, options, true);
    return segments;
  }
}
