import { concat } from '../../../formats/bytes';
import { fillChecksums, padded } from '../../network/packets';
import type { Parts, Stateful } from '../../core/state';
import { DescriptorFlag, ChipInterrupt, Register } from './registers';
import { type Chip, MAX_DESCRIPTORS, Ring } from './ring';

enum Offload {
  TCPCS = 1 << 16,
  UDPCS = 1 << 17,
  IPCS = 1 << 18,
  LGSEN = 1 << 27,
}

const CHECKSUMS = Offload.TCPCS | Offload.UDPCS | Offload.IPCS;
const LENGTH = 0xffff;
const MTPS = { mask: 0x3f, unit: 128 };

/** One of the two transmit queues. It gathers fragments into frames. */
export class Transmitter implements Stateful {
  /** The frame whose last fragment is still to come. Fragments past the size limit are only counted. */
  state: { frame?: { flags: number; fragments: Uint8Array[]; length: number } } = {};
  readonly parts: Parts;
  private readonly ring: Ring;

  constructor(
    private readonly chip: Chip,
    register: Register.TNPDS | Register.THPDS,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.ring = new Ring(chip, register === Register.TNPDS ? 'transmit' : 'high-priority transmit', register);
    this.parts = { ring: this.ring };
  }

  reset(): void {
    this.ring.rewind();
    this.state.frame = undefined;
  }

  /** Sends all that the card owns. */
  poll(): void {
    const { ring, chip } = this;
    if (!ring.isReachable()) return;
    // One lap at most: in loopback, what is received could set OWN again.
    for (let count = 0; count < MAX_DESCRIPTORS; count++) {
      const descriptor = ring.owned();
      if (!descriptor) break;
      const { flags, buffer } = descriptor;
      const fragment = ring.read(buffer, flags & LENGTH, 'buffer');
      if (!fragment) return;
      this.gather(flags, fragment);
      // Where the requests were, the status has the count of collisions.
      ring.release(flags & ~CHECKSUMS);
      if (flags & DescriptorFlag.LS) this.finish();
    }
    const { index } = ring.state;
    if (index > 0 && ring.owned(0)) {
      ring.complainOfNoEnd(`the driver is back at descriptor 0, while the card waits at descriptor ${index}`);
    }
    chip.raise(ChipInterrupt.TDU);
  }

  private gather(flags: number, fragment: Uint8Array): void {
    const { chip, state } = this;
    if (flags & DescriptorFlag.FS) {
      if (state.frame) chip.complain('a frame was dropped, because it has no LS. Set bit 28 in its last descriptor.');
      state.frame = { flags, fragments: [], length: 0 };
    }
    if (!state.frame)
      return chip.complain('a frame was dropped, because it has no FS. Set bit 29 in its first descriptor.');
    state.frame.length += fragment.length;
    if (state.frame.length <= this.limit) state.frame.fragments.push(fragment);
  }

  private finish(): void {
    const { chip, limit } = this;
    const { frame } = this.state;
    if (!frame) return chip.raise(ChipInterrupt.TER);
    this.state.frame = undefined;
    const { flags, fragments, length } = frame;
    if (flags & Offload.LGSEN) {
      chip.complain('a frame was dropped, because large send (LGSEN) is not emulated. Segment it in the driver.');
      return chip.raise(ChipInterrupt.TER);
    }
    if (length > limit) {
      chip.complain(`a frame of ${length} bytes was not sent, because MTPS (0xec) allows ${limit}.`);
      return chip.raise(ChipInterrupt.TER);
    }
    const bytes = padded(concat(fragments));
    fillChecksums(bytes, { header: !!(flags & Offload.IPCS), payload: !!(flags & (Offload.UDPCS | Offload.TCPCS)) });
    this.send(bytes);
    chip.raise(ChipInterrupt.TOK);
  }

  /** A driver that leaves MTPS alone, as iPXE does, gets the most. */
  private get limit(): number {
    return (this.chip.registers[Register.MTPS] & MTPS.mask || MTPS.mask) * MTPS.unit;
  }
}
