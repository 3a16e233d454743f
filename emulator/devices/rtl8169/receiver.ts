import { crc32 } from '../../../formats/crc32';
import { concat, readLittleEndian, sameBytes, writeLittleEndian } from '../../../formats/bytes';
import { u16, u32 } from '../../../formats/struct';
import { type Clock, MICROSECOND, type Timer } from '../../core/clock';
import { BROADCAST_MAC, checksum, MAC_SIZE, packetIn, Protocol, transportChecksum } from '../../network/packets';
import type { Parts, Stateful } from '../../core/state';
import { Accept, FCS_SIZE, DescriptorFlag, ChipInterrupt, Register } from './registers';
import { type Chip, Ring } from './ring';

/** Whom a frame was for, in its descriptors. */
enum Addressed {
  Other = 0,
  BAR = 1 << 25,
  PAM = 1 << 26,
  MAR = 1 << 27,
}

/** What the card found of a packet's checksums, in its last descriptor. */
enum Checked {
  TCPF = 1 << 14,
  UDPF = 1 << 15,
  IPF = 1 << 16,
  Tcp = 1 << 17,
  Udp = 1 << 18,
  OtherIp = Tcp | Udp,
}

/** In C+CR. */
const RX_CHECKSUM = 0x20;
const UDP_CHECKSUM_OFFSET = 6;
const LENGTH = 0x3fff;
const FIFO_SIZE = 64 * 1024;
const MISSED_COUNTER_SIZE = 3;
/** How often the card looks for a free descriptor while frames wait. */
const RETRY = 100 * MICROSECOND;

/** Filters frames, and stores them through the receive ring. They wait in a FIFO while it is full. */
export class Receiver implements Stateful {
  state = { fifo: [] as { bytes: Uint8Array; addressed: Addressed; checked: number; stored: number }[] };
  readonly parts: Parts;
  private readonly ring: Ring;
  private readonly retry: Timer;

  constructor(
    private readonly chip: Chip,
    private readonly clock: Clock,
  ) {
    this.ring = new Ring(chip, 'receive', Register.RDSAR);
    this.retry = clock.timer('RTL8169 receiver', () => this.drain());
    this.parts = { ring: this.ring, retry: this.retry };
  }

  reset(): void {
    this.ring.rewind();
    this.flush();
  }

  flush(): void {
    this.state.fifo = [];
    this.retry.cancel();
  }

  receive(frame: Uint8Array): void {
    const { chip, state } = this;
    const addressed = this.filter(frame.subarray(0, MAC_SIZE));
    if (addressed === undefined) return;
    const bytes = concat([frame], frame.length + FCS_SIZE);
    u32.set(bytes, frame.length, crc32(frame));
    // The datasheet gives RMS 14 bits, but Linux writes 16384 to turn the filter off, and the chips take that.
    const limit = u16.get(chip.registers, Register.RMS);
    if (bytes.length > limit) {
      chip.complain(`a frame of ${bytes.length} bytes with its CRC was dropped, because RMS (0xda) allows ${limit}.`);
      return chip.raise(ChipInterrupt.RER);
    }
    if (state.fifo.reduce((sum, waiting) => sum + waiting.bytes.length, bytes.length) > FIFO_SIZE) return this.miss();
    const checked = chip.registers[Register.CPlusCR] & RX_CHECKSUM ? check(frame) : 0;
    state.fifo.push({ bytes, addressed, checked, stored: 0 });
    this.drain();
    if (state.fifo.length > 0) chip.raise(ChipInterrupt.RDU);
  }

  private filter(destination: Uint8Array): Addressed | undefined {
    const { registers } = this.chip;
    const pass = (filter: number, addressed: Addressed) => (registers[Register.RCR] & filter ? addressed : undefined);
    if (sameBytes(destination, BROADCAST_MAC)) return pass(Accept.Broadcast | Accept.All, Addressed.BAR);
    if (destination[0] & 1) {
      const bit = multicastHash(destination);
      const isListed = registers[Register.MAR0 + (bit >> 3)] & (1 << (bit & 7));
      // Even a promiscuous card needs AM for these, as FreeBSD's driver notes.
      return isListed || registers[Register.RCR] & Accept.All ? pass(Accept.Multicast, Addressed.MAR) : undefined;
    }
    const isOwn = sameBytes(destination, registers.subarray(Register.IDR0, Register.IDR0 + MAC_SIZE));
    return isOwn ? pass(Accept.PhysicalMatch | Accept.All, Addressed.PAM) : pass(Accept.All, Addressed.Other);
  }

  private drain(): void {
    if (this.ring.isReachable()) while (this.state.fifo.length > 0 && this.storeFragment());
    if (this.state.fifo.length > 0) this.retry.set(this.clock.now + RETRY);
    else this.retry.cancel();
  }

  /** Fills one descriptor, if there is one. */
  private storeFragment(): boolean {
    const { ring, chip } = this;
    const descriptor = ring.owned();
    if (!descriptor) {
      const { index, hasWrapped } = ring.state;
      if (index > 0 && (!hasWrapped || ring.owned(0))) {
        ring.complainOfNoEnd(`the card went on to descriptor ${index}, which it was not given`);
      }
      return false;
    }
    const { flags, buffer } = descriptor;
    if ((flags & LENGTH) === 0) {
      chip.complain('a receive descriptor has a buffer of 0 bytes. Write the size again whenever you set OWN.');
      return false;
    }
    const [frame] = this.state.fifo;
    const fragment = frame.bytes.subarray(frame.stored, frame.stored + (flags & LENGTH));
    if (!ring.write(buffer, fragment, 'buffer')) return false;
    const first = frame.stored === 0 ? DescriptorFlag.FS : 0;
    frame.stored += fragment.length;
    const isLast = frame.stored === frame.bytes.length;
    // The last descriptor has the length of the whole frame.
    ring.release(
      (flags & DescriptorFlag.EOR) |
        first |
        frame.addressed |
        (isLast ? DescriptorFlag.LS | frame.checked | frame.stored : fragment.length),
    );
    if (isLast) {
      this.state.fifo.shift();
      chip.raise(ChipInterrupt.ROK);
    }
    return true;
  }

  private miss(): void {
    const { registers } = this.chip;
    const missed = readLittleEndian(registers, Register.MPC, MISSED_COUNTER_SIZE) + 1;
    writeLittleEndian(registers, Register.MPC, MISSED_COUNTER_SIZE, missed % 256 ** MISSED_COUNTER_SIZE);
    this.chip.raise(ChipInterrupt.FOVW);
  }
}

function check(frame: Uint8Array): number {
  const packet = packetIn(frame);
  if (!packet) return 0;
  const { header, payload, protocol } = packet;
  const ip = checksum(header) === 0 ? 0 : Checked.IPF;
  const isWrong = transportChecksum(packet, payload) !== 0;
  if (packet.isFragment) return ip | Checked.OtherIp;
  if (protocol === Protocol.Tcp) return ip | Checked.Tcp | (isWrong ? Checked.TCPF : 0);
  if (protocol !== Protocol.Udp) return ip | Checked.OtherIp;
  const hasChecksum = payload.subarray(UDP_CHECKSUM_OFFSET, UDP_CHECKSUM_OFFSET + 2).some(Boolean);
  return ip | Checked.Udp | (hasChecksum && isWrong ? Checked.UDPF : 0);
}

/** The top six bits of the CRC's shift register, which `crc32` gives mirrored and inverted. */
function multicastHash(address: Uint8Array): number {
  const mirrored = ~crc32(address);
  let hash = 0;
  for (let bit = 0; bit < 6; bit++) hash = (hash << 1) | ((mirrored >> bit) & 1);
  return hash;
}
