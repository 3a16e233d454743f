/** Names from the Intel 64 and IA-32 Architectures Software Developer's Manual (the "SDM" in comments). */

export enum Reg {
  RAX,
  RCX,
  RDX,
  RBX,
  RSP,
  RBP,
  RSI,
  RDI,
  R8,
  R9,
  R10,
  R11,
  R12,
  R13,
  R14,
  R15,
}

/** The segment registers in their encoding's order, then the two that hold system segments. */
export enum Seg {
  ES,
  CS,
  SS,
  DS,
  FS,
  GS,
  LDTR,
  TR,
}

/** By `Seg`. */
export const SEGMENT_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];

export const enum Flag {
  CF = 1 << 0,
  AlwaysSet = 1 << 1,
  PF = 1 << 2,
  AF = 1 << 4,
  ZF = 1 << 6,
  SF = 1 << 7,
  TF = 1 << 8,
  IF = 1 << 9,
  DF = 1 << 10,
  OF = 1 << 11,
  IOPL = 3 << 12,
  NT = 1 << 14,
  RF = 1 << 16,
  VM = 1 << 17,
  AC = 1 << 18,
  VIF = 1 << 19,
  VIP = 1 << 20,
  ID = 1 << 21,
  Status = CF | PF | AF | ZF | SF | OF,
  Defined = Status | TF | IF | DF | IOPL | NT | RF | VM | AC | VIF | VIP | ID,
}

/** Held as a signed 32-bit number, so that JavaScript's bit operators apply. */
export enum Cr0 {
  PE = 1 << 0,
  MP = 1 << 1,
  EM = 1 << 2,
  TS = 1 << 3,
  ET = 1 << 4,
  NE = 1 << 5,
  WP = 1 << 16,
  AM = 1 << 18,
  NW = 1 << 29,
  CD = 1 << 30,
  PG = 1 << 31,
}

export enum Cr4 {
  TSD = 1 << 2,
  DE = 1 << 3,
  PSE = 1 << 4,
  PAE = 1 << 5,
  MCE = 1 << 6,
  PGE = 1 << 7,
  PCE = 1 << 8,
  OSFXSR = 1 << 9,
  OSXMMEXCPT = 1 << 10,
  UMIP = 1 << 11,
  LA57 = 1 << 12,
  FSGSBASE = 1 << 16,
  PCIDE = 1 << 17,
  OSXSAVE = 1 << 18,
  SMEP = 1 << 20,
  SMAP = 1 << 21,
}

/** The state components of XSAVE, as bits of XCR0. */
export const enum Xcr0 {
  X87 = 1 << 0,
  SSE = 1 << 1,
  AVX = 1 << 2,
}

export const enum Efer {
  SCE = 1 << 0,
  LME = 1 << 8,
  LMA = 1 << 10,
  NXE = 1 << 11,
}

/** Bits 40 to 55 of a segment descriptor. */
export const enum Attribute {
  Accessed = 1 << 0,
  /** Of a data segment; the same bit makes a code segment readable. */
  Writable = 1 << 1,
  Readable = Writable,
  /** Of a data segment; the same bit makes a code segment conforming. */
  ExpandDown = 1 << 2,
  Conforming = ExpandDown,
  Code = 1 << 3,
  CodeOrData = 1 << 4,
  Present = 1 << 7,
  Long = 1 << 13,
  Big = 1 << 14,
  Granular = 1 << 15,
  DataSegment = Present | CodeOrData | Writable | Accessed,
  CodeSegment = DataSegment | Code,
}

export const DPL_SHIFT = 5;

export enum Vector {
  DivideError = 0,
  Debug = 1,
  Nmi = 2,
  Breakpoint = 3,
  Overflow = 4,
  BoundRange = 5,
  InvalidOpcode = 6,
  DeviceNotAvailable = 7,
  DoubleFault = 8,
  InvalidTss = 10,
  SegmentNotPresent = 11,
  StackFault = 12,
  GeneralProtection = 13,
  PageFault = 14,
  FloatingPoint = 16,
  AlignmentCheck = 17,
  SimdFloatingPoint = 19,
}

export const enum Access {
  Read,
  Write,
  Execute,
  /** A read that is checked as a write, because one follows. */
  Update,
}

export const PHYSICAL_ADDRESS_BITS = 40;
export const LINEAR_ADDRESS_BITS = 57;

/** MSRs and descriptor-table registers take any address that 5-level paging allows, even while it is off. */
export function fitsAddressRegister(address: bigint): boolean {
  return BigInt.asIntN(LINEAR_ADDRESS_BITS, address) === BigInt.asIntN(64, address);
}

export enum Activity {
  Running,
  Halted,
  WaitingForStartup,
  /** After a triple fault. */
  Shutdown,
  /** Between two instructions, for as long as a seed has chosen. */
  Delayed,
}
