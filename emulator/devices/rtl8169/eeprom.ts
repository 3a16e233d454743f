/** The pins, as the low bits of 9346CR. */
export enum Pin {
  DataOut = 1,
  DataIn = 2,
  Clock = 4,
  Select = 8,
}

enum Opcode {
  Extended,
  Write,
  Read,
  Erase,
}

/** The top two address bits of an extended instruction. */
enum Extended {
  DisableWrites,
  WriteAll,
  EraseAll,
  EnableWrites,
}

const [ADDRESS_BITS, WORD_BITS] = [6, 16];
/** The start bit, the opcode and the address. */
const INSTRUCTION_BITS = 3 + ADDRESS_BITS;
const ERASED = 0xffff;
export const EEPROM_SIZE = 2 << ADDRESS_BITS;

/** A 93C46: 64 words behind a three-wire serial interface. */
export class Eeprom {
  dataOut = true;
  private clock = false;
  private isWritable = false;
  /** Clock edges since the start bit, and what they shifted in. */
  private count = 0;
  private instruction = 0;
  private data = 0;

  constructor(readonly bytes: Buffer) {}

  setPins(pins: number): void {
    const rises = !this.clock && pins & Pin.Clock;
    this.clock = !!(pins & Pin.Clock);
    if (!(pins & Pin.Select)) {
      this.count = this.instruction = this.data = 0;
      // A write takes no time, so the chip always shows that it is ready.
      this.dataOut = true;
    } else if (rises) {
      this.shift(pins & Pin.DataIn ? 1 : 0);
    }
  }

  private shift(bit: number): void {
    if (this.count === 0 && !bit) return;
    if (++this.count <= INSTRUCTION_BITS) this.instruction = (this.instruction << 1) | bit;
    else this.data = ((this.data << 1) | bit) & ERASED;
    if (this.count >= INSTRUCTION_BITS) this.execute(this.count - INSTRUCTION_BITS);
  }

  private execute(dataBits: number): void {
    const opcode: Opcode = (this.instruction >> ADDRESS_BITS) & 3;
    const address = this.instruction % 2 ** ADDRESS_BITS;
    const extended: Extended | undefined = opcode === Opcode.Extended ? address >> (ADDRESS_BITS - 2) : undefined;
    if (opcode === Opcode.Read) {
      // A zero comes first, and then one word after another.
      this.dataOut = dataBits > 0 && this.bitAt(address * WORD_BITS + dataBits - 1);
    } else if (dataBits === 0) {
      if (opcode === Opcode.Erase) this.store(ERASED, address);
      if (extended === Extended.EraseAll) this.store(ERASED);
      if (extended === Extended.EnableWrites) this.isWritable = true;
      if (extended === Extended.DisableWrites) this.isWritable = false;
    } else if (dataBits === WORD_BITS) {
      if (opcode === Opcode.Write) this.store(this.data, address);
      if (extended === Extended.WriteAll) this.store(this.data);
    }
  }

  private bitAt(position: number): boolean {
    const word = this.bytes.readUInt16LE((2 * Math.floor(position / WORD_BITS)) % EEPROM_SIZE);
    return ((word << (position % WORD_BITS)) & 0x8000) !== 0;
  }

  /** With no address, in every word. */
  private store(word: number, address?: number): void {
    if (!this.isWritable) return;
    if (address === undefined) this.bytes.fill(Uint8Array.of(word, word >> 8));
    else this.bytes.writeUInt16LE(word, 2 * address);
  }
}
