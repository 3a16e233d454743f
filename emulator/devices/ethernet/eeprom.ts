import { repeat } from '../../../formats/bytes';
import { u16 } from '../../../formats/struct';
import type { Stateful } from '../../core/state';

/** The pins, as the low bits of Realtek's 9346CR. */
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
const EEPROM_SIZE = 2 << ADDRESS_BITS;

/** A 93C46: 64 words behind a three-wire serial interface. */
export class Eeprom implements Stateful {
  state = {
    bytes: new Uint8Array(EEPROM_SIZE),
    dataOut: true,
    clock: false,
    isWritable: false,
    /** Clock edges since the start bit, and what they shifted in. */
    count: 0,
    instruction: 0,
    data: 0,
  };

  word(address: number): number {
    return u16.get(this.state.bytes, (2 * address) % EEPROM_SIZE);
  }

  setPins(pins: number): void {
    const { state } = this;
    const rises = !state.clock && pins & Pin.Clock;
    state.clock = !!(pins & Pin.Clock);
    if (!(pins & Pin.Select)) {
      state.count = state.instruction = state.data = 0;
      // A write takes no time, so the chip always shows that it is ready.
      state.dataOut = true;
    } else if (rises) {
      this.shift(pins & Pin.DataIn ? 1 : 0);
    }
  }

  private shift(bit: number): void {
    const { state } = this;
    if (state.count === 0 && !bit) return;
    if (++state.count <= INSTRUCTION_BITS) state.instruction = (state.instruction << 1) | bit;
    else state.data = ((state.data << 1) | bit) & ERASED;
    if (state.count >= INSTRUCTION_BITS) this.execute(state.count - INSTRUCTION_BITS);
  }

  private execute(dataBits: number): void {
    const { state } = this;
    const opcode: Opcode = (state.instruction >> ADDRESS_BITS) & 3;
    const address = state.instruction % 2 ** ADDRESS_BITS;
    const extended: Extended | undefined = opcode === Opcode.Extended ? address >> (ADDRESS_BITS - 2) : undefined;
    if (opcode === Opcode.Read) {
      // A zero comes first, and then one word after another.
      state.dataOut = dataBits > 0 && this.bitAt(address * WORD_BITS + dataBits - 1);
    } else if (dataBits === 0) {
      if (opcode === Opcode.Erase) this.store(ERASED, address);
      if (extended === Extended.EraseAll) this.store(ERASED);
      if (extended === Extended.EnableWrites) state.isWritable = true;
      if (extended === Extended.DisableWrites) state.isWritable = false;
    } else if (dataBits === WORD_BITS) {
      if (opcode === Opcode.Write) this.store(state.data, address);
      if (extended === Extended.WriteAll) this.store(state.data);
    }
  }

  private bitAt(position: number): boolean {
    const word = this.word(Math.floor(position / WORD_BITS));
    return ((word << (position % WORD_BITS)) & 0x8000) !== 0;
  }

  /** With no address, in every word. */
  private store(word: number, address?: number): void {
    const { state } = this;
    if (!state.isWritable) return;
    if (address === undefined) state.bytes.set(repeat(Uint8Array.of(word, word >> 8), EEPROM_SIZE / 2));
    else u16.set(state.bytes, 2 * address, word);
  }
}
