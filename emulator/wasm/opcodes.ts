/** Value types and opcodes, from chapter 5 of the WebAssembly Core Specification. */

export enum Type {
  I32 = 0x7f,
  I64 = 0x7e,
  F32 = 0x7d,
  F64 = 0x7c,
  V128 = 0x7b,
}

/** The type of a block that leaves no value. */
export const VOID = 0x40;

/** An opcode with a prefix byte is `prefix << 16 | number`. */
export enum Op {
  Unreachable = 0x00,
  Block = 0x02,
  Loop = 0x03,
  If = 0x04,
  Else = 0x05,
  End = 0x0b,
  Br = 0x0c,
  BrIf = 0x0d,
  BrTable = 0x0e,
  Return = 0x0f,
  Call = 0x10,
  CallIndirect = 0x11,
  Drop = 0x1a,
  Select = 0x1b,
  LocalGet = 0x20,
  LocalSet = 0x21,
  I32Const = 0x41,
  I64Const = 0x42,
  I32WrapI64 = 0xa7,
  I64ExtendI32S = 0xac,
  I64ExtendI32U = 0xad,
  F64ConvertI64S = 0xb9,
  I64Extend8S = 0xc2,
  I64Extend16S = 0xc3,
  I64Extend32S = 0xc4,
  I64TruncSatF64S = 0xfc0006,
  MemoryCopy = 0xfc000a,
  MemoryFill = 0xfc000b,
}

export enum DoubleOp {
  Const = 0x44,
  Lt = 0x63,
  Abs = 0x99,
  Neg = 0x9a,
  Nearest = 0x9e,
  Sqrt = 0x9f,
  Add = 0xa0,
  Sub = 0xa1,
  Mul = 0xa2,
  Div = 0xa3,
  ToBits = 0xbd,
  FromBits = 0xbf,
}

/** Integer comparisons lie in this order, from a first opcode for each type. */
export enum Comparison {
  Eqz,
  Eq,
  Ne,
  LtS,
  LtU,
  GtS,
  GtU,
  LeS,
  LeU,
  GeS,
  GeU,
}

/** So does integer arithmetic. */
export enum Arithmetic {
  Clz,
  Ctz,
  Popcnt,
  Add,
  Sub,
  Mul,
  DivS,
  DivU,
  RemS,
  RemU,
  And,
  Or,
  Xor,
  Shl,
  ShrS,
  ShrU,
  Rotl,
  Rotr,
}

type ByWidth = Readonly<Record<number, number>>;

export interface IntegerOpcodes {
  readonly comparison: number;
  readonly arithmetic: number;
  /** By the number of bits moved. Loads extend with zeros. */
  readonly load: ByWidth;
  readonly store: ByWidth;
}

export const i32Opcodes: IntegerOpcodes = {
  comparison: 0x45,
  arithmetic: 0x67,
  load: { 8: 0x2d, 16: 0x2f, 32: 0x28 },
  store: { 8: 0x3a, 16: 0x3b, 32: 0x36 },
};

export const i64Opcodes: IntegerOpcodes = {
  comparison: 0x50,
  arithmetic: 0x79,
  load: { 8: 0x31, 16: 0x33, 32: 0x35, 64: 0x29 },
  store: { 8: 0x3c, 16: 0x3d, 32: 0x3e, 64: 0x37 },
};

/** Whether an alignment and an offset follow the opcode: the scalar and the vector loads and stores. */
export function accessesMemory(opcode: number): boolean {
  return (opcode >= 0x28 && opcode <= 0x3e) || (opcode >= 0xfd0000 && opcode <= 0xfd000b);
}
