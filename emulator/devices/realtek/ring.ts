import { hex } from '../../../messages/hex';
import { size64, struct, u32, type ValueOf } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import { DescriptorFlag, ChipInterrupt, Register } from './registers';
import { bitNames, describeBuffer, type Exhibit, type Peek } from '../../core/exhibit';

/** What the transmitter and the receiver share with the rest of the card. */
export interface Chip {
  readonly registers: Uint8Array;
  readonly dma: Dma;
  /** Whether the register holds the address of a ring in the card's mode. */
  usesRing(register: Register): boolean;
  raise(interrupts: number): void;
  /** Names a driver's mistake. */
  complain(message: string): void;
}

const Descriptor = struct({ flags: u32, vlan: u32, buffer: size64 });
export type RingDescriptor = ValueOf<typeof Descriptor>;
type Contents = 'descriptor' | 'buffer';

/** The tag in a descriptor has its bytes in the order of the cable. */
export const swappedTag = (tag: number) => ((tag >> 8) & 0xff) | ((tag & 0xff) << 8);

const ALIGNMENT = 256;
const SHOWN_LENGTH = 0x1fff;
export const MAX_DESCRIPTORS = 1024;

/** The card's place in one ring of descriptors. */
export class Ring implements Stateful {
  state = { index: 0, hasWrapped: false };

  constructor(
    protected readonly chip: Chip,
    private readonly name: string,
    private readonly register: Register,
  ) {}

  exhibit(peek: Peek): Exhibit {
    const address = this.addressOf(0);
    if (!this.chip.usesRing(this.register)) return {};
    const flagsAt = (index: number) => peek(this.addressOf(index), u32.size);
    const last = Array.from({ length: MAX_DESCRIPTORS }, (_, index) => flagsAt(index)).findIndex(
      (flags) => flags.length === u32.size && u32.get(flags, 0) & DescriptorFlag.EOR,
    );
    const describe = (entry: Uint8Array) => {
      const { flags, buffer } = Descriptor.read(entry);
      return describeBuffer(buffer, flags & SHOWN_LENGTH, bitNames(DescriptorFlag, flags));
    };
    const extent = last < 0 ? { note: 'no descriptor has EOR' } : { count: last + 1 };
    const place = { address, entrySize: Descriptor.size, device: this.state.index };
    return { rings: [{ name: `${this.name} ring`, ...place, ...extent, describe }] };
  }

  rewind(): void {
    this.state.index = 0;
    this.state.hasWrapped = false;
  }

  /** Whether the card can read the ring. If not, it says why. */
  isReachable(): boolean {
    const { chip, name, register, programmed } = this;
    if (!chip.dma.isGranted('read', `the ${name} ring`)) return false;
    if (programmed === 0) {
      chip.complain(`the ${name} ring has no address. Write it to ${Register[register]} (${hex(register)}).`);
      return false;
    }
    if (programmed % ALIGNMENT !== 0) {
      chip.complain(
        `the ${name} ring at ${hex(programmed)} is misaligned, and the card ignores the low 8 bits. ` +
          `Align it to ${ALIGNMENT} bytes.`,
      );
    }
    return true;
  }

  /** The descriptor, if the card owns it. */
  owned(index = this.state.index): RingDescriptor | undefined {
    const bytes = this.read(this.addressOf(index), Descriptor.size, 'descriptor');
    const descriptor = bytes && Descriptor.read(bytes);
    return descriptor && descriptor.flags & DescriptorFlag.OWN ? descriptor : undefined;
  }

  /** Gives the current descriptor back to the driver, and moves on. */
  release(flags: number, vlan?: number): void {
    const { state } = this;
    const status = Descriptor.encode({ flags: (flags & ~DescriptorFlag.OWN) >>> 0, vlan });
    const end = Descriptor.offsetOf(vlan === undefined ? 'vlan' : 'buffer');
    this.write(this.addressOf(state.index), status.subarray(0, end), 'descriptor');
    if (!(flags & DescriptorFlag.EOR)) {
      if (++state.index < MAX_DESCRIPTORS) return;
      this.complainOfNoEnd(`the card has passed ${MAX_DESCRIPTORS} descriptors, the most that a ring can have`);
    }
    state.index = 0;
    state.hasWrapped = true;
  }

  complainOfNoEnd(evidence: string): void {
    this.chip.complain(`the ${this.name} ring has no EOR: ${evidence}. Set bit 30 in its last descriptor, each time.`);
  }

  /** A transfer that is refused is a bus error. */
  read(address: number, length: number, what: Contents): Uint8Array | undefined {
    const bytes = this.chip.dma.read(address, length, `a ${this.name} ${what}`);
    if (!bytes) this.chip.raise(ChipInterrupt.SERR);
    return bytes;
  }

  write(address: number, bytes: Uint8Array, what: Contents): boolean {
    const isWritten = this.chip.dma.write(address, bytes, `a ${this.name} ${what}`);
    if (!isWritten) this.chip.raise(ChipInterrupt.SERR);
    return isWritten;
  }

  private get programmed(): number {
    return size64.get(this.chip.registers, this.register);
  }

  private addressOf(index: number): number {
    const { programmed } = this;
    return programmed - (programmed % ALIGNMENT) + index * Descriptor.size;
  }
}
