import type { Verdict } from '../../network/offload';
import type { Addressee, Arrival, FrameStore } from './receiver';
import { DescriptorFlag, Register } from './registers';
import { type Chip, Ring, swappedTag } from './ring';

// The status bits are where the RTL8139C+ has them. They follow the length, which is wider in the RTL8169.
const NARROWEST_LENGTH = 13;

const ADDRESSED: Record<Addressee, number> = { other: 0, broadcast: 1 << 24, card: 1 << 25, multicast: 1 << 26 };

/** What the card found of a packet's checksums, in its last descriptor. */
enum Checked {
  TCPF = 1 << 13,
  UDPF = 1 << 14,
  IPF = 1 << 15,
  Tcp = 1 << 16,
  Udp = 1 << 17,
  OtherIp = Tcp | Udp,
}

const TAVA = 1 << 16;

/** Scatters frames over the buffers of a ring of descriptors. */
export class ReceiveRing extends Ring implements FrameStore {
  constructor(
    chip: Chip,
    private readonly lengthBits: number,
  ) {
    super(chip, 'receive', Register.RDSAR);
  }

  store(frame: Arrival): boolean {
    if (this.isReachable()) while (frame.stored < frame.bytes.length && this.storeFragment(frame));
    return frame.stored === frame.bytes.length;
  }

  /** Fills one descriptor, if there is one. */
  private storeFragment(frame: Arrival): boolean {
    const descriptor = this.owned();
    if (!descriptor) {
      const { index, hasWrapped } = this.state;
      if (index > 0 && (!hasWrapped || this.owned(0))) {
        this.complainOfNoEnd(`the card went on to descriptor ${index}, which it was not given`);
      }
      return false;
    }
    const { flags, buffer } = descriptor;
    const room = flags & ((1 << this.lengthBits) - 1);
    if (room === 0) {
      this.chip.complain('a receive descriptor has a buffer of 0 bytes. Write the size again whenever you set OWN.');
      return false;
    }
    const fragment = frame.bytes.subarray(frame.stored, frame.stored + room);
    if (!this.write(buffer, fragment, 'buffer')) return false;
    const first = frame.stored === 0 ? DescriptorFlag.FS : 0;
    frame.stored += fragment.length;
    const isLast = frame.stored === frame.bytes.length;
    const status = ADDRESSED[frame.addressee] | (isLast && frame.verdict ? checkedOf(frame.verdict) : 0);
    // The last descriptor has the length of the whole frame.
    this.release(
      (flags & DescriptorFlag.EOR) |
        first |
        (status << (this.lengthBits - NARROWEST_LENGTH)) |
        (isLast ? DescriptorFlag.LS | frame.stored : fragment.length),
      frame.vlan === undefined ? 0 : TAVA | swappedTag(frame.vlan),
    );
    return true;
  }
}

function checkedOf({ isHeaderRight, transport }: Verdict): number {
  const ip = isHeaderRight ? 0 : Checked.IPF;
  if (!transport) return ip | Checked.OtherIp;
  const [kind, failure] = transport.isTcp ? [Checked.Tcp, Checked.TCPF] : [Checked.Udp, Checked.UDPF];
  return ip | kind | (transport.isRight ? 0 : failure);
}
