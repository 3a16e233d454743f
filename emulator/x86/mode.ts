/** All of the processor's state that a translation depends on, besides the code's bytes and address. */
export interface Mode {
  readonly codeBits: number;
  readonly stackBits: number;
  readonly cpl: number;
  /** False in real and virtual-8086 mode. */
  readonly descriptors: boolean;
  /** DS, ES and SS start at 0 and have no limit, so their accesses need no check. */
  readonly flat: boolean;
  readonly checksAlignment: boolean;
}

export enum ModeBit {
  Cpl = 3,
  Code32 = 1 << 2,
  Code64 = 1 << 3,
  Stack32 = 1 << 4,
  Descriptors = 1 << 5,
  Flat = 1 << 6,
  ChecksAlignment = 1 << 7,
}

/** The state holds the mode as one byte of ModeBits, which the dispatcher compares. */
export function decodeMode(bits: number): Mode {
  const long = (bits & ModeBit.Code64) !== 0;
  return {
    codeBits: long ? 64 : bits & ModeBit.Code32 ? 32 : 16,
    stackBits: long ? 64 : bits & ModeBit.Stack32 ? 32 : 16,
    cpl: bits & ModeBit.Cpl,
    descriptors: (bits & ModeBit.Descriptors) !== 0,
    flat: (bits & ModeBit.Flat) !== 0,
    checksAlignment: (bits & ModeBit.ChecksAlignment) !== 0,
  };
}
