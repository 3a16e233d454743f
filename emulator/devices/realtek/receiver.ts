import { readLittleEndian, writeLittleEndian } from '../../../formats/bytes';
import { crc32 } from '../../../formats/crc32';
import { type Clock, MICROSECOND, type Timer } from '../../core/clock';
import type { Parts, Stateful } from '../../core/state';
import { type Verdict, verifyChecksums, vlanTagOf, withFcs, withoutVlanTag } from '../../network/offload';
import { castOf, FCS_SIZE, isAddressedTo, MAC_SIZE } from '../../network/packets';
import { fitsInFifo } from '../ethernet/fifo';
import { Accept, ChipInterrupt, CPlusCommand, Register } from './registers';
import type { Chip } from './ring';
import type { SizeLimit } from './transmitter';

export type Addressee = 'card' | 'multicast' | 'broadcast' | 'other';

/** A frame in the FIFO. */
export interface Arrival {
  /** With the CRC. */
  readonly bytes: Uint8Array;
  readonly addressee: Addressee;
  /** The tag that has been taken out of it. */
  readonly vlan?: number;
  readonly verdict?: Verdict;
  /** How much of it is in memory. */
  stored: number;
}

/** Where in memory frames go. */
export interface FrameStore {
  /** Stores as much as there is room for, and says whether that was all. */
  store(frame: Arrival): boolean;
}

const MISSED_COUNTER_SIZE = 3;
/** How often the card looks for room while frames wait. */
const RETRY = 100 * MICROSECOND;

/** Filters frames, and has them stored. They wait in a FIFO while there is no room. */
export class Receiver implements Stateful {
  state = { fifo: [] as Arrival[] };
  readonly parts: Parts;
  private readonly retry: Timer;

  constructor(
    private readonly chip: Chip,
    private readonly clock: Clock,
    name: string,
    private readonly destination: FrameStore,
  ) {
    this.retry = clock.timer(`${name} receiver`, () => this.drain());
    this.parts = { retry: this.retry };
  }

  flush(): void {
    this.state.fifo = [];
    this.retry.cancel();
  }

  /** Takes a padded frame. */
  receive(frame: Uint8Array, limit: SizeLimit): void {
    const { chip, state } = this;
    const addressee = this.filter(frame);
    if (!addressee) return;
    const length = frame.length + FCS_SIZE;
    if (length > limit.bytes) {
      chip.complain(`a frame of ${length} bytes with its CRC was dropped, because ${limit.by} allows ${limit.bytes}.`);
      return chip.raise(ChipInterrupt.RER);
    }
    if (!fitsInFifo(state.fifo, length)) return this.miss();
    const command = chip.registers[Register.CPlusCR];
    const vlan = command & CPlusCommand.RxVLAN ? vlanTagOf(frame) : undefined;
    const plain = vlan === undefined ? frame : withoutVlanTag(frame);
    const verdict = command & CPlusCommand.RxChkSum ? verifyChecksums(plain) : undefined;
    state.fifo.push({ bytes: withFcs(plain), addressee, vlan, verdict, stored: 0 });
    this.drain();
    if (state.fifo.length > 0) chip.raise(ChipInterrupt.RDU);
  }

  drain(): void {
    const { fifo } = this.state;
    while (fifo.length > 0 && this.destination.store(fifo[0])) {
      fifo.shift();
      this.chip.raise(ChipInterrupt.ROK);
    }
    if (fifo.length > 0) this.retry.set(this.clock.now + RETRY);
    else this.retry.cancel();
  }

  private filter(frame: Uint8Array): Addressee | undefined {
    const { registers } = this.chip;
    const pass = (filter: number, addressee: Addressee) => (registers[Register.RCR] & filter ? addressee : undefined);
    const cast = castOf(frame);
    if (cast === 'broadcast') return pass(Accept.Broadcast | Accept.All, cast);
    if (cast === 'multicast') {
      const bit = multicastHash(frame.subarray(0, MAC_SIZE));
      const isListed = registers[Register.MAR0 + (bit >> 3)] & (1 << (bit & 7));
      // Even a promiscuous card needs AM for these, as FreeBSD's driver notes.
      return isListed || registers[Register.RCR] & Accept.All ? pass(Accept.Multicast, cast) : undefined;
    }
    const isOwn = isAddressedTo(frame, registers.subarray(Register.IDR0));
    return isOwn ? pass(Accept.PhysicalMatch | Accept.All, 'card') : pass(Accept.All, 'other');
  }

  private miss(): void {
    const { registers } = this.chip;
    const missed = readLittleEndian(registers, Register.MPC, MISSED_COUNTER_SIZE) + 1;
    writeLittleEndian(registers, Register.MPC, MISSED_COUNTER_SIZE, missed % 256 ** MISSED_COUNTER_SIZE);
    this.chip.raise(ChipInterrupt.FOVW);
  }
}

/** The top six bits of the CRC's shift register, which `crc32` gives mirrored and inverted. */
function multicastHash(address: Uint8Array): number {
  const mirrored = ~crc32(address);
  let hash = 0;
  for (let bit = 0; bit < 6; bit++) hash = (hash << 1) | ((mirrored >> bit) & 1);
  return hash;
}
