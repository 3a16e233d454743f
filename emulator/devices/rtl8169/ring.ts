import { hex } from '../../../messages/hex';
import { size64, struct, u32, type ValueOf } from '../../../formats/struct';
import type { PhysicalMemory } from '../../core/physical-memory';
import { Flag, Interrupt, Register } from './registers';

/** What the transmitter and the receiver share with the rest of the card. */
export interface Chip {
  readonly registers: Buffer;
  readonly memory: PhysicalMemory;
  isBusMaster(): boolean;
  raise(interrupts: number): void;
  /** Names a driver's mistake. */
  complain(message: string): void;
}

const Descriptor = struct({ flags: u32, vlan: u32, buffer: size64 });
export type Descriptor = ValueOf<typeof Descriptor>;

const ALIGNMENT = 256;
export const MAX_DESCRIPTORS = 1024;

/** The card's place in one ring of descriptors. */
export class Ring {
  index = 0;
  hasWrapped = false;

  constructor(
    private readonly chip: Chip,
    private readonly name: string,
    private readonly register: Register,
  ) {}

  rewind(): void {
    this.index = 0;
    this.hasWrapped = false;
  }

  /** Whether the card can read the ring. If not, it says why. */
  isReachable(): boolean {
    const { chip, name, register, programmed } = this;
    if (!chip.isBusMaster()) {
      chip.complain(`bus mastering is off, so the ${name} ring cannot be read. Set bit 2 of the PCI command register.`);
      return false;
    }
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
  owned(index = this.index): Descriptor | undefined {
    const address = this.addressOf(index);
    if (!this.isInRam(address, Descriptor.size, 'descriptor')) return undefined;
    const descriptor = Descriptor.read(this.chip.memory.read(address, Descriptor.size));
    return descriptor.flags & Flag.OWN ? descriptor : undefined;
  }

  /** Gives the current descriptor back to the driver, and moves on. */
  release(flags: number): void {
    this.chip.memory.writeNumber(this.addressOf(this.index), u32.size, flags & ~Flag.OWN);
    if (!(flags & Flag.EOR)) {
      if (++this.index < MAX_DESCRIPTORS) return;
      this.complainOfNoEnd(`the card has passed ${MAX_DESCRIPTORS} descriptors, the most that a ring can have`);
    }
    this.index = 0;
    this.hasWrapped = true;
  }

  complainOfNoEnd(evidence: string): void {
    this.chip.complain(`the ${this.name} ring has no EOR: ${evidence}. Set bit 30 in its last descriptor, each time.`);
  }

  /** A transfer that no RAM answers is a bus error. */
  isInRam(address: number, length: number, what: 'descriptor' | 'buffer'): boolean {
    if (address + length <= this.chip.memory.ramSize) return true;
    this.chip.complain(
      `a ${this.name} ${what} at ${hex(address)} lies outside RAM. The card takes physical addresses.`,
    );
    this.chip.raise(Interrupt.SERR);
    return false;
  }

  private get programmed(): number {
    return size64.get(this.chip.registers, this.register);
  }

  private addressOf(index: number): number {
    const { programmed } = this;
    return programmed - (programmed % ALIGNMENT) + index * Descriptor.size;
  }
}
