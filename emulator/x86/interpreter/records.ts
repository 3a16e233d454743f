import { Register } from 'iced-x86';
import { Global, PAGE_SIZE, RECORDS, RECORDS_SIZE } from '../../core/layout';
import { At } from '../state-layout';
import type { Instruction } from '../decoding/decoder';
import { isVector, locationOf, vectorPlace } from '../emitter/registers';

/** A listing has a record for each instruction: what sets it apart from the others that share its handler. A register is given by its place in the state. */
export enum Field {
  Handler = 0,
  /** The low bits of its address. */
  Site = 4,
  Length = 6,
  /** Of the index, as a shift. */
  Scale = 7,
  Base = 8,
  Index = 9,
  /** A byte for each operand. */
  Registers = 10,
  Next = 16,
  /** Or its second immediate. */
  Displacement = 24,
  /** Its first immediate, or the target of a branch. */
  Constant = 32,
  Size = 40,
}

/** What a decoder says of the record that it has made. */
export const enum Decoded {
  Length = 0xff,
  /** It never goes on to the next in line. */
  Ends = 1 << 8,
  /** All with the same recipe have its handler. */
  SharesHandler = 1 << 9,
}

/** The first record's place is kept for steps. */
export const STEP = RECORDS;
const FIRST = STEP + Field.Size;
/** More than a listing needs, or the entries and tables of a region. */
const RESERVE = 32 * PAGE_SIZE;
export const LAST_RECORD = RECORDS + RECORDS_SIZE - RESERVE;

/** Entries, listings and tables lie one after another. Their room is only ever reclaimed as a whole. */
export class Records {
  constructor(private readonly memory: DataView) {
    this.clear();
  }

  get isFull(): boolean {
    return this.memory.getInt32(Global.FreeRecord, true) > LAST_RECORD;
  }

  clear(): void {
    this.memory.setInt32(Global.FreeRecord, FIRST, true);
  }

  /** Room for a region's table of routes. */
  addTable(table: Uint8Array): number {
    const start = this.memory.getInt32(Global.FreeRecord, true);
    new Uint8Array(this.memory.buffer).set(table, start);
    this.memory.setInt32(Global.FreeRecord, start + table.length, true);
    return start;
  }

  /** `handler` is a slot of the function table. */
  write(record: number, { next, length, target, operands }: Instruction, handler: number): void {
    const { memory } = this;
    let constantField = Field.Constant;
    memory.setUint32(record + Field.Handler, handler, true);
    memory.setBigUint64(record + Field.Next, next, true);
    memory.setUint16(record + Field.Site, memory.getUint16(record + Field.Next, true) - length, true);
    memory.setUint8(record + Field.Length, length);
    if (target !== undefined) memory.setBigUint64(record + Field.Constant, target, true);
    for (const [index, operand] of operands.entries()) {
      if (operand.kind === 'register') {
        memory.setUint8(record + Field.Registers + index, placeOf(operand.register));
      } else if (operand.kind === 'immediate') {
        memory.setBigUint64(record + constantField, operand.value, true);
        constantField = Field.Displacement;
      } else {
        memory.setUint8(record + Field.Base, placeOf(operand.base));
        memory.setUint8(record + Field.Index, placeOf(operand.index));
        memory.setUint8(record + Field.Scale, 31 - Math.clz32(operand.scale));
        memory.setBigUint64(record + Field.Displacement, operand.displacement, true);
      }
    }
  }
}

function placeOf(register: Register): number {
  if (isVector(register)) return vectorPlace(register);
  if (register === Register.None || register > Register.R15) return At.zero;
  const { number, shift } = locationOf(register);
  return At.registers + 8 * number + shift / 8;
}
