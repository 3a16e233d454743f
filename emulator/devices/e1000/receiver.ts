import { size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import { verifyChecksums, VLAN_ID, vlanTagOf, withFcs, withoutVlanTag } from '../../network/offload';
import { castOf, FCS_SIZE } from '../../network/packets';
import { fitsInFifo } from '../ethernet/fifo';
import { ADDRESS_VALID, Cause, type Chip, Control, ReceiveControl, Register } from './registers';
import type { Ring } from './ring';
import { count, Counter, countFrame } from './statistics';

/** Section 3.2.3. */
const WriteBack = struct({ length: u16, checksum: u16, status: u8, errors: u8, special: u16 });
const Descriptor = struct({ buffer: size64, writeBack: WriteBack });

enum Status {
  DD = 0x01,
  EOP = 0x02,
  IXSM = 0x04,
  VP = 0x08,
  TCPCS = 0x20,
  IPCS = 0x40,
}

const ERROR = { TCPE: 0x20, IPE: 0x40 };
const RXCSUM = { IPOFL: 1 << 8, TUOFL: 1 << 9 };
/** Two-bit fields of RCTL. */
const FIELD = { RDMTS: 8, MO: 12, BSIZE: 16 };
/** For each MO, where in an address's last two bytes the index into MTA begins. */
const MULTICAST_SHIFTS = [4, 3, 2, 0];
const TABLE_BITS = 0x1000;
const ADDRESSES = 16;
const LONGEST = { usual: 1522, withLpe: 16384 };

interface Arrival {
  readonly bytes: Uint8Array;
  /** For its last descriptor. */
  readonly report: { readonly status: number; readonly errors: number; readonly special: number };
  stored: number;
}

/** Filters frames, and stores them through the receive ring. They wait in a FIFO while it is full. */
export class Receiver implements Stateful {
  state = { fifo: [] as Arrival[], hasStored: false };

  constructor(
    private readonly chip: Chip,
    private readonly ring: Ring,
  ) {}

  flush(): void {
    this.state = { fifo: [], hasStored: false };
  }

  /** Takes a padded frame. */
  receive(frame: Uint8Array): void {
    const { chip, state } = this;
    const tag = vlanTagOf(frame, chip.get(Register.VET) & 0xffff);
    if (!this.has(ReceiveControl.EN) || !this.passesFilters(frame, tag)) return;
    const length = frame.length + FCS_SIZE;
    const longest = this.has(ReceiveControl.LPE | ReceiveControl.SBP) ? LONGEST.withLpe : LONGEST.usual;
    if (length > longest) {
      chip.complain(`a frame of ${length} bytes was dropped. Over ${LONGEST.usual} it takes LPE in RCTL.`);
      return count(chip, Counter.ROC);
    }
    if (!fitsInFifo(state.fifo, length)) {
      count(chip, Counter.MPC);
      return chip.raise(Cause.RXO);
    }
    countFrame(chip, 'received', frame);
    const isStripped = tag !== undefined && chip.get(Register.CTRL) & Control.VME;
    const plain = isStripped ? withoutVlanTag(frame) : frame;
    const { status, errors } = this.check(plain);
    const report = { status: status | (isStripped ? Status.VP : 0), errors, special: isStripped ? tag : 0 };
    state.fifo.push({ bytes: this.has(ReceiveControl.SECRC) ? plain : withFcs(plain), report, stored: 0 });
    this.drain();
    if (state.fifo.length > 0) count(chip, Counter.RNBC);
  }

  /** Stores what waits, as far as the driver has given descriptors. */
  drain(): void {
    const { ring, chip } = this;
    const { fifo } = this.state;
    if (fifo.length === 0 || !ring.isUsable()) return;
    // With a tail outside the ring, the card never runs out of descriptors. One lap is enough.
    ring.hasTailWithin();
    if (ring.head === 0 && ring.tail === 0 && !this.state.hasStored) {
      chip.complain(
        'a frame waits, because RDH and RDT are both 0. Write the index of the last free descriptor to RDT (0x2818).',
      );
    }
    for (let left = ring.count; left > 0 && fifo.length > 0 && ring.head !== ring.tail; left--) {
      if (!this.fillDescriptor(fifo[0])) return;
      ring.head = ring.after(ring.head);
      const free = (ring.tail - ring.head + ring.count) % ring.count;
      if (free <= ring.count >> (this.field(FIELD.RDMTS) + 1)) chip.raise(Cause.RXDMT0);
      if (fifo[0].stored < fifo[0].bytes.length) continue;
      fifo.shift();
      this.state.hasStored = true;
      chip.raise(Cause.RXT0);
    }
  }

  private fillDescriptor(frame: Arrival): boolean {
    const { ring, chip } = this;
    const bytes = ring.read(ring.head);
    if (!bytes) return false;
    const { buffer } = Descriptor.read(bytes);
    // Section 3.2.3.1: a descriptor with no address is given back with nothing in it.
    if (buffer === 0) chip.complain('a receive descriptor was skipped, because its buffer has no address.');
    const fragment = frame.bytes.subarray(frame.stored, frame.stored + (buffer === 0 ? 0 : this.bufferSize));
    if (buffer !== 0 && !chip.dma.write(buffer, fragment, 'a receive buffer')) return false;
    frame.stored += fragment.length;
    const last = frame.stored === frame.bytes.length ? frame.report : undefined;
    const status = Status.DD | (last ? Status.EOP | last.status : 0);
    const address = ring.addressOf(ring.head) + Descriptor.offsetOf('writeBack');
    return chip.dma.write(
      address,
      WriteBack.encode({ ...last, status, length: fragment.length }),
      'a receive descriptor',
    );
  }

  private passesFilters(frame: Uint8Array, tag: number | undefined): boolean {
    const { chip } = this;
    if (tag !== undefined && this.has(ReceiveControl.VFE) && !this.isListed(Register.VFTA, tag & VLAN_ID)) return false;
    const cast = castOf(frame);
    if (cast === 'broadcast' && this.has(ReceiveControl.BAM)) return true;
    if (this.has(cast === 'unicast' ? ReceiveControl.UPE : ReceiveControl.MPE)) return true;
    const [low, high] = [u32.get(frame, 0), u16.get(frame, u32.size)];
    for (let at = 0; at < 8 * ADDRESSES; at += 8) {
      const upper = chip.get(Register.RAH0 + at);
      if (chip.get(Register.RAL0 + at) !== low || (upper & 0xffff) !== high) continue;
      if (upper & ADDRESS_VALID) return true;
      chip.complain(
        `a frame for the address in RAL${at / 8} was dropped, because that is not valid. Set bit 31 of its RAH.`,
      );
    }
    return (
      cast !== 'unicast' && this.isListed(Register.MTA, (high >> MULTICAST_SHIFTS[this.field(FIELD.MO)]) % TABLE_BITS)
    );
  }

  private check(frame: Uint8Array): { status: number; errors: number } {
    const wanted = this.chip.get(Register.RXCSUM) & (RXCSUM.IPOFL | RXCSUM.TUOFL);
    const verdict = wanted ? verifyChecksums(frame) : undefined;
    if (!verdict) return { status: Status.IXSM, errors: 0 };
    const hasHeader = wanted & RXCSUM.IPOFL;
    const transport = wanted & RXCSUM.TUOFL ? verdict.transport : undefined;
    return {
      status: (hasHeader ? Status.IPCS : 0) | (transport ? Status.TCPCS : 0),
      errors:
        (hasHeader && !verdict.isHeaderRight ? ERROR.IPE : 0) | (transport && !transport.isRight ? ERROR.TCPE : 0),
    };
  }

  private get bufferSize(): number {
    const choice = this.field(FIELD.BSIZE);
    return (2048 >> choice) * (choice > 0 && this.has(ReceiveControl.BSEX) ? 16 : 1);
  }

  private isListed(table: Register, bit: number): boolean {
    return ((this.chip.get(table + 4 * (bit >> 5)) >>> (bit & 31)) & 1) === 1;
  }

  private has(bits: number): boolean {
    return (this.chip.get(Register.RCTL) & bits) !== 0;
  }

  private field(shift: number): number {
    return (this.chip.get(Register.RCTL) >> shift) & 3;
  }
}
