/** The vector opcodes, from section 5.4.8 of the WebAssembly Core Specification. All follow this prefix. */
export const VECTOR_PREFIX = 0xfd0000;

export enum VectorOp {
  Load = 0x00,
  Store = 0x0b,
  Const = 0x0c,
  Shuffle = 0x0d,
  Swizzle = 0x0e,
  SplatDouble = 0x14,
  ExtractDouble = 0x21,
  Not = 0x4d,
  And = 0x4e,
  AndNot = 0x4f,
  Or = 0x50,
  Xor = 0x51,
  BitSelect = 0x52,
  AnyTrue = 0x53,
  SinglesFromDoubles = 0x5e,
  DoublesFromSingles = 0x5f,
  /** Unsigned bytes to words, and unsigned words to doublewords. */
  AddBytePairs = 0x7d,
  AddWordPairs = 0x7f,
  /** Multiplies signed words, and adds the products in pairs. */
  DotProduct = 0xba,
  IntegersFromSingles = 0xf8,
  SinglesFromIntegers = 0xfa,
  IntegersFromDoubles = 0xfc,
  DoublesFromIntegers = 0xfe,
}

/** Integer operations lie at these distances from a first opcode for each width of the result's lanes. */
export enum Lanes {
  Abs = 0,
  Negate = 1,
  SignBits = 4,
  NarrowSigned = 5,
  NarrowUnsigned = 6,
  ExtendSigned = 7,
  ExtendUnsigned = 9,
  Shl = 11,
  ShrSigned = 12,
  Shr = 13,
  Add = 14,
  AddSaturateSigned = 15,
  AddSaturate = 16,
  Sub = 17,
  SubSaturateSigned = 18,
  SubSaturate = 19,
  Mul = 21,
  MinSigned = 22,
  Min = 23,
  MaxSigned = 24,
  Max = 25,
  Average = 27,
  MulLowHalfSigned = 28,
  MulHighHalfSigned = 29,
  MulLowHalf = 30,
  MulHighHalf = 31,
}

type ByWidth = Readonly<Record<number, number>>;

/** Opcodes by the width of a lane. */
export const byLane = {
  integers: { 8: 0x60, 16: 0x80, 32: 0xa0, 64: 0xc0 } as ByWidth,
  equal: { 8: 0x23, 16: 0x2d, 32: 0x37, 64: 0xd6 } as ByWidth,
  greaterSigned: { 8: 0x27, 16: 0x31, 32: 0x3b, 64: 0xd9 } as ByWidth,
  splat: { 8: 0x0f, 16: 0x10, 32: 0x11, 64: 0x12 } as ByWidth,
  extract: { 8: 0x16, 16: 0x19, 32: 0x1b, 64: 0x1d } as ByWidth,
  replace: { 8: 0x17, 16: 0x1a, 32: 0x1c, 64: 0x1e } as ByWidth,
};

export const floatOpcodes = {
  eq: { 32: 0x41, 64: 0x47 },
  ne: { 32: 0x42, 64: 0x48 },
  lt: { 32: 0x43, 64: 0x49 },
  gt: { 32: 0x44, 64: 0x4a },
  le: { 32: 0x45, 64: 0x4b },
  ceil: { 32: 0x67, 64: 0x74 },
  floor: { 32: 0x68, 64: 0x75 },
  trunc: { 32: 0x69, 64: 0x7a },
  nearest: { 32: 0x6a, 64: 0x94 },
  abs: { 32: 0xe0, 64: 0xec },
  sqrt: { 32: 0xe3, 64: 0xef },
  add: { 32: 0xe4, 64: 0xf0 },
  sub: { 32: 0xe5, 64: 0xf1 },
  mul: { 32: 0xe6, 64: 0xf2 },
  div: { 32: 0xe7, 64: 0xf3 },
} satisfies Record<string, ByWidth>;

export type FloatOperation = keyof typeof floatOpcodes;
