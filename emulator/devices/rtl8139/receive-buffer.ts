import { concat } from '../../../formats/bytes';
import { alignUp, struct, u16, u32 } from '../../../formats/struct';
import type { Addressee, Arrival, FrameStore } from '../realtek/receiver';
import { ChipInterrupt, Register } from '../realtek/registers';
import type { Chip } from '../realtek/ring';
import { Own, WRAP } from './registers';
import type { RingExhibit } from '../../core/exhibit';

const Header = struct({ status: u16, length: u16 });
const ROK = 0x01;
const ADDRESSED: Record<Addressee, number> = { other: 0, broadcast: 1 << 13, card: 1 << 14, multicast: 1 << 15 };
const RBLEN = { shift: 11, mask: 3 };
const SIZE = { least: 0x2000, most: 0x1_0000 };
/** CAPR lags behind the driver's place by this much. */
const CAPR_LAG = 16;

/** The one circular buffer into which an RTL8139 receives. Its state is in CAPR and CBR. */
export class ReceiveBuffer implements FrameStore {
  constructor(private readonly chip: Chip) {}

  get isEmpty(): boolean {
    return this.unread === 0;
  }

  get exhibited(): RingExhibit {
    const { size, unread, chip } = this;
    const device = u16.get(chip.registers, Own.CBR) % size;
    const place = { address: u32.get(chip.registers, Own.RBSTART), count: size, entrySize: 1 };
    return { name: 'receive buffer', ...place, device, driver: (device - unread) & (size - 1), note: 'in bytes' };
  }

  rewind(): void {
    u16.set(this.chip.registers, Own.CAPR, -CAPR_LAG & 0xffff);
    u16.set(this.chip.registers, Own.CBR, 0);
  }

  store({ bytes, addressee }: Arrival): boolean {
    const { chip, size } = this;
    const { registers, dma } = chip;
    const base = u32.get(registers, Own.RBSTART);
    if (!dma.isGranted('write', 'the receive buffer')) return false;
    if (base === 0) {
      chip.complain('the receive buffer has no address. Write it to RBSTART (0x30).');
      return false;
    }
    const entry = concat([Header.encode({ status: ROK | ADDRESSED[addressee], length: bytes.length }), bytes]);
    const taken = alignUp(entry.length, u32.size);
    // A full buffer would look like an empty one.
    if (this.unread + taken >= size) {
      if (u16.get(registers, Own.CAPR) === (-CAPR_LAG & 0xffff)) {
        chip.complain('the receive buffer is full. After each frame, write the next offset minus 16 to CAPR (0x38).');
      }
      return false;
    }
    const offset = u16.get(registers, Own.CBR) % size;
    const runsOn = registers[Register.RCR] & WRAP && size < SIZE.most;
    const head = runsOn ? entry : entry.subarray(0, size - offset);
    const write = (at: number, part: Uint8Array) =>
      part.length === 0 || dma.write(base + at, part, 'the receive buffer');
    if (!write(offset, head) || !write(0, entry.subarray(head.length))) {
      chip.raise(ChipInterrupt.SERR);
      return false;
    }
    u16.set(registers, Own.CBR, (offset + taken) % size);
    return true;
  }

  private get size(): number {
    return SIZE.least << ((u16.get(this.chip.registers, Register.RCR) >> RBLEN.shift) & RBLEN.mask);
  }

  private get unread(): number {
    const { registers } = this.chip;
    return (u16.get(registers, Own.CBR) - u16.get(registers, Own.CAPR) - CAPR_LAG) & (this.size - 1);
  }
}
