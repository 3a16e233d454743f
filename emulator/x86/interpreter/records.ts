import { Register } from 'iced-x86';
import { PAGE_SIZE, RECORDS, RECORDS_SIZE } from '../../core/layout';
import { At } from '../state-layout';
import type { Instruction } from '../decoding/decoder';
import { locationOf } from '../emitter/registers';

/** A listing is this header, and then a record for each of its instructions. */
export enum Header {
  /** How often it may still run before it is worth compiling. */
  Patience = 0,
  /** The host addresses of the listing's end, and of its line in the jump cache. */
  End = 4,
  Line = 8,
  Size = 16,
}

/** What sets an instruction apart from the others that share its handler. A register is given by its place in the state. */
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
  Displacement = 24,
  /** Its first immediate, or the target of a branch. */
  Constant = 32,
  Size = 40,
}

export const MAX_LISTING = 24;

/** The first listing's place is kept for steps. */
export const STEP = RECORDS;
const FIRST = STEP + Header.Size + Field.Size;
/** More than a listing, or the tables of a region, need. */
const RESERVE = 16 * PAGE_SIZE;
const LAST = RECORDS + RECORDS_SIZE - RESERVE;

/** Writes listings one after another. Their room is only ever reclaimed as a whole. */
export class Records {
  private free = FIRST;

  constructor(private readonly memory: DataView) {}

  get isFull(): boolean {
    return this.free > LAST;
  }

  clear(): void {
    this.free = FIRST;
  }

  /** `handlers` has a slot of the function table for each instruction. Returns the listing's host address. */
  add(instructions: readonly Instruction[], handlers: readonly number[], patience: number, line: number): number {
    const listing = this.free;
    this.free = this.write(listing, instructions, handlers, patience, line);
    return listing;
  }

  setStep(instruction: Instruction, handler: number): void {
    this.write(STEP, [instruction], [handler], 1, 0);
  }

  patienceOf(listing: number): number {
    return this.memory.getInt32(listing + Header.Patience, true);
  }

  setPatience(listing: number, patience: number): void {
    this.memory.setInt32(listing + Header.Patience, patience, true);
  }

  /** Room for a region's table of routes. */
  addTable(table: Uint8Array): number {
    const start = this.free;
    new Uint8Array(this.memory.buffer).set(table, start);
    this.free += table.length;
    return start;
  }

  private write(
    listing: number,
    instructions: readonly Instruction[],
    handlers: readonly number[],
    patience: number,
    line: number,
  ): number {
    const { memory } = this;
    let record = listing + Header.Size;
    for (let index = 0; index < instructions.length; index++, record += Field.Size) {
      memory.setUint32(record + Field.Handler, handlers[index], true);
      this.writeParticulars(record, instructions[index]);
    }
    this.setPatience(listing, patience);
    memory.setUint32(listing + Header.End, record, true);
    memory.setUint32(listing + Header.Line, line, true);
    return record;
  }

  private writeParticulars(record: number, { next, length, target, operands }: Instruction): void {
    const { memory } = this;
    memory.setBigUint64(record + Field.Next, next, true);
    memory.setUint16(record + Field.Site, memory.getUint16(record + Field.Next, true) - length, true);
    memory.setUint8(record + Field.Length, length);
    if (target !== undefined) memory.setBigUint64(record + Field.Constant, target, true);
    for (let index = operands.length - 1; index >= 0; index--) {
      const operand = operands[index];
      if (operand.kind === 'register') {
        memory.setUint8(record + Field.Registers + index, placeOf(operand.register));
      } else if (operand.kind === 'immediate') {
        memory.setBigUint64(record + Field.Constant, operand.value, true);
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
  if (register === Register.None || register > Register.R15) return At.zero;
  const { number, shift } = locationOf(register);
  return At.registers + 8 * number + shift / 8;
}
