import { concat } from '../../../formats/bytes';
import { largeSend, MAX_LARGE_SEND, MAX_SEGMENTS, withVlanTag } from '../../network/offload';
import { fillChecksums, padded } from '../../network/packets';
import type { Parts, Stateful } from '../../core/state';
import { DescriptorFlag, ChipInterrupt, Register } from './registers';
import { type Chip, MAX_DESCRIPTORS, Ring, swappedTag } from './ring';

enum Offload {
  TCPCS = 1 << 16,
  UDPCS = 1 << 17,
  IPCS = 1 << 18,
  LGSEN = 1 << 27,
}

/** With LGSEN, the segment size takes the place of the other requests. */
const MSS = { shift: 16, mask: 0x7ff };
const REQUESTS = Offload.LGSEN | (MSS.mask << MSS.shift);
const TAGC = 1 << 17;
const LENGTH = 0xffff;

/** The longest frame that a chip sends or receives, and what says so. */
export interface SizeLimit {
  readonly bytes: number;
  readonly by: string;
}

/** One of the two transmit queues. It gathers fragments into frames. */
export class Transmitter implements Stateful {
  /** The frame whose last fragment is still to come. Fragments past the size limit are only counted. */
  state: { frame?: { flags: number; vlan: number; fragments: Uint8Array[]; length: number } } = {};
  readonly parts: Parts;
  private readonly ring: Ring;

  constructor(
    private readonly chip: Chip,
    register: Register.TNPDS | Register.THPDS,
    private readonly frameLimit: () => SizeLimit,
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
      const { flags, vlan, buffer } = descriptor;
      const fragment = ring.read(buffer, flags & LENGTH, 'buffer');
      if (!fragment) return;
      this.gather(flags, vlan, fragment);
      // Where the requests were, the status has the errors and the count of collisions.
      ring.release(flags & ~REQUESTS);
      if (flags & DescriptorFlag.LS) this.finish();
    }
    const { index } = ring.state;
    if (index > 0 && ring.owned(0)) {
      ring.complainOfNoEnd(`the driver is back at descriptor 0, while the card waits at descriptor ${index}`);
    }
    chip.raise(ChipInterrupt.TDU);
  }

  private gather(flags: number, vlan: number, fragment: Uint8Array): void {
    const { chip, state } = this;
    if (flags & DescriptorFlag.FS) {
      if (state.frame) chip.complain('a frame was dropped, because it has no LS. Set bit 28 in its last descriptor.');
      state.frame = { flags, vlan, fragments: [], length: 0 };
    }
    if (!state.frame)
      return chip.complain('a frame was dropped, because it has no FS. Set bit 29 in its first descriptor.');
    state.frame.length += fragment.length;
    if (fragment.length > 0 && state.frame.length <= MAX_LARGE_SEND) state.frame.fragments.push(fragment);
  }

  private finish(): void {
    const { frame } = this.state;
    this.state.frame = undefined;
    const frames = frame && this.framesOf(frame.flags, concat(frame.fragments), frame.length);
    if (!frames) return this.chip.raise(ChipInterrupt.TER);
    for (const bytes of frames) this.send(frame.vlan & TAGC ? withVlanTag(bytes, swappedTag(frame.vlan)) : bytes);
    this.chip.raise(ChipInterrupt.TOK);
  }

  private framesOf(flags: number, bytes: Uint8Array, length: number): Uint8Array[] | undefined {
    const isLarge = flags & Offload.LGSEN;
    const limit = isLarge ? { bytes: MAX_LARGE_SEND, by: 'large send' } : this.frameLimit();
    if (length > limit.bytes) {
      this.chip.complain(`a frame of ${length} bytes was not sent, because ${limit.by} allows ${limit.bytes}.`);
      return undefined;
    }
    if (!isLarge) {
      const frame = padded(bytes);
      fillChecksums(frame, { header: !!(flags & Offload.IPCS), payload: !!(flags & (Offload.UDPCS | Offload.TCPCS)) });
      return [frame];
    }
    const segments = largeSend(bytes, (flags >> MSS.shift) & MSS.mask);
    if (segments) return segments;
    this.chip.complain(
      `a large send (LGSEN) was dropped. It takes TCP over IPv4, and an MSS that makes at most ${MAX_SEGMENTS} segments.`,
    );
    return undefined;
  }
}
