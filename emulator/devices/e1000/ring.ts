import { hex } from '../../../messages/hex';
import { type Chip, Register } from './registers';
import { bitNames, describeBuffer, type RingExhibit } from '../../core/exhibit';
import { Command, DataDescriptor } from './descriptors';

export const DESCRIPTOR_SIZE = 16;
const LENGTH_MASK = 0xf_ff80;

const REGISTERS = {
  receive: {
    low: Register.RDBAL,
    high: Register.RDBAH,
    length: Register.RDLEN,
    head: Register.RDH,
    tail: Register.RDT,
  },
  transmit: {
    low: Register.TDBAL,
    high: Register.TDBAH,
    length: Register.TDLEN,
    head: Register.TDH,
    tail: Register.TDT,
  },
};

/** A ring of descriptors, as its five registers describe it. The card owns those from the head to just before the tail. */
export class Ring {
  constructor(
    private readonly chip: Chip,
    private readonly name: keyof typeof REGISTERS,
  ) {}

  get count(): number {
    return this.chip.get(REGISTERS[this.name].length) / DESCRIPTOR_SIZE;
  }

  get head(): number {
    return this.chip.get(REGISTERS[this.name].head);
  }

  set head(index: number) {
    this.chip.set(REGISTERS[this.name].head, index);
  }

  get tail(): number {
    return this.chip.get(REGISTERS[this.name].tail);
  }

  get exhibited(): RingExhibit {
    const { name, count, head, tail } = this;
    // Both kinds have their buffer, their length and their DD bit in the same places.
    const describe = (entry: Uint8Array) => {
      const { buffer, command, status } = DataDescriptor.read(entry);
      const flags = [name === 'transmit' && bitNames(Command, command), status & 1 && 'DD'];
      return describeBuffer(buffer, command & 0xffff, flags.filter(Boolean).join(' '));
    };
    const address = this.addressOf(0);
    return { name: `${name} ring`, address, count, entrySize: DESCRIPTOR_SIZE, device: head, driver: tail, describe };
  }

  after(index: number): number {
    return index + 1 < this.count ? index + 1 : 0;
  }

  addressOf(index: number): number {
    const { low, high } = REGISTERS[this.name];
    return this.chip.get(high) * 2 ** 32 + this.chip.get(low) + index * DESCRIPTOR_SIZE;
  }

  read(index: number): Uint8Array | undefined {
    return this.chip.dma.read(this.addressOf(index), DESCRIPTOR_SIZE, `a ${this.name} descriptor`);
  }

  /** What a register keeps of a value, if it is one of this ring's that keeps only a part. */
  masked(register: Register, value: number): number {
    const { chip, name } = this;
    const { low, length, head, tail } = REGISTERS[name];
    if (register === low && value % DESCRIPTOR_SIZE) {
      chip.complain(
        `the ${name} ring at ${hex(value)} is misaligned, and the card ignores the low 4 bits. Align it to 16 bytes.`,
      );
      return value & -DESCRIPTOR_SIZE;
    }
    if (register === length && value & ~LENGTH_MASK) {
      chip.complain(
        `${Register[length]} keeps only ${value & LENGTH_MASK} of ${value}. It takes the ring's size in bytes, a multiple of 128.`,
      );
      return value & LENGTH_MASK;
    }
    return register === head || register === tail ? value & 0xffff : value;
  }

  /** Whether the card can work on the ring. If not, it says why. */
  isUsable(): boolean {
    const { chip, name, count } = this;
    const { low, length, head } = REGISTERS[name];
    const lack = (what: string, register: Register) =>
      chip.complain(`the ${name} ring has no ${what}. Write it to ${Register[register]} (${hex(register)}).`);
    if (!chip.dma.isGranted('read', `the ${name} ring`)) return false;
    if (this.addressOf(0) === 0) lack('address', low);
    else if (count === 0) lack('size', length);
    else if (this.head >= count) this.complainOfIndex(head);
    else return true;
    return false;
  }

  /** If not, it says so. */
  hasTailWithin(): boolean {
    if (this.tail >= this.count) this.complainOfIndex(REGISTERS[this.name].tail);
    return this.tail < this.count;
  }

  private complainOfIndex(register: Register): void {
    const { chip, name, count } = this;
    chip.complain(`${Register[register]} lies outside the ${name} ring. It takes an index from 0 to ${count - 1}.`);
  }
}
