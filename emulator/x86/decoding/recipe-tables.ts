import { RECIPES } from '../../core/layout';

/** The tables by which the quick decoder knows the common instructions. There is a set for each of these sizes of code. */
export const CODE_SIZES = [16, 32, 64];
export const TABLES_SIZE = 0x4_0000;

export function tablesFor(codeBits: number): number {
  return RECIPES + TABLES_SIZE * CODE_SIZES.indexOf(codeBits);
}

export const enum Table {
  /** A `Prefix` for each byte. */
  Prefixes = 0,
  /** A cell for each variant, and in that for each opcode and each after 0F. */
  Opcodes = 0x100,
  Recipes = 0x8100,
  Rows = 0x1_0100,
}

/** The low five bits are an instruction's variant. */
export const enum Prefix {
  OperandSize = 1 << 0,
  AddressSize = 1 << 1,
  Wide = 1 << 2,
  Rep = 1 << 3,
  Repne = 1 << 4,
  Variant = 0x1f,
  Lock = 1 << 5,
  /** With the segment's number in the place of a variant. */
  Segment = 1 << 7,
}

export const OPCODES = 512;

/** A cell has 16 bits: 0, a recipe's number, or a row's with this bit. A row has a cell for each kind of ModR/M byte. */
export const ROW = 0x8000;
/** One for each `reg` field with an operand in memory, and then one for each byte without. */
export const MEMORY_CELLS = 8;
export const ROW_CELLS = MEMORY_CELLS + 64;

export const MAX_RECIPES = 4096;

/** How to make a record of the rest of an instruction. All with one recipe and one segment share a handler. */
export const enum RecipeField {
  Flags = 0,
  ImmediateSize = 1,
  /** Of a near branch: how many high bits its target lacks. */
  TargetShift = 2,
  /** A `Source` for each of the first three operands. */
  Sources = 3,
  Size = 8,
}

export const MAX_OPERANDS = 3;

export const enum RecipeFlag {
  /** It never goes on to the next in line. */
  Ends = 1 << 0,
  TakesLock = 1 << 1,
  /** Without it, REX.R, X or B make another instruction of it. */
  TakesExtensions = 1 << 2,
  IsRelative = 1 << 3,
  Repeats = 1 << 4,
  /** An address follows the opcode, with no ModR/M byte. */
  HasOffset = 1 << 5,
  HasSelector = 1 << 6,
}

/** Where a general register's number comes from, as a shift of the word that holds them all. */
export const enum Source {
  Reg = 0,
  Rm = 4,
  Opcode = 8,
  Accumulator = 12,
  Counter = 16,
  Data = 20,
  /** Added for a register of 8 bits. */
  Byte = 0x80,
}
