import type { Seg } from './architecture';

let end = 0;

function field(size: number, count = 1): number {
  const offset = Math.ceil(end / size) * size;
  end = offset + size * count;
  return offset;
}

/** Where translated code and the `State` class find each part of a processor. */
export const At = {
  registers: field(8, 16),
  /** Stands in for the base or index that an address lacks. */
  zero: field(8),
  rip: field(8),

  /** The status flags are computed on demand from the last operation that set them: see emitter/flags.ts. */
  flagsOperation: field(4),
  flagsLeft: field(8),
  flagsRight: field(8),
  /** The rest of RFLAGS. */
  controlFlags: field(4),

  /** Instructions executed in this slice of time, and the exact count at which translated code returns. */
  executed: field(4),
  limit: field(4),
  /** The slot of the last region that the dispatcher did not enter because the limit was too near, or 0. */
  lastRegion: field(4),
  /** The value of `executed` at which interrupts are held off, after STI or a load of SS. */
  shadow: field(4),
  interruptWaiting: field(4),
  /** Whether other processors are waiting for their turn. */
  sharesEngine: field(4),
  /** Whether a routine must hear of the next RDTSC. */
  reportsTimeStamp: field(4),
  /** Whether a routine must see each INT and IRET, and whether the next IRET. */
  tracesInterrupts: field(4),
  awaitsReturn: field(4),
  /** And an IRET from this stack pointer, which ends an exception. */
  exceptionFrame: field(8),
  /** The last near RET that left its region, and its target, for a diagnosis: a bad one leaves no other trace of where it came from. */
  returnedFrom: field(8),
  returnedTo: field(8),

  /** The `ModeBit`s, and in the upper half the limit of CS, or all ones in 64-bit mode. The dispatcher compares both at once. */
  mode: field(8),
  /** The host address of the address cache's table for fetches at the current privilege. */
  fetchTable: field(4),
  /** What to add to RIP for a linear address: the base of CS, or 0 in 64-bit mode. */
  codeBase: field(4),
  cr0: field(4),
  cr4: field(4),
  efer: field(4),
  cpl: field(4),
  gdtLimit: field(4),
  idtLimit: field(4),
  cr3: field(8),
  gdtBase: field(8),
  idtBase: field(8),
  segments: field(64, 8),

  /** From here to `xmm` lies what an INIT leaves alone. First the guest time at which `executed` was 0. */
  sliceStart: field(8),
  /** What there was of a further nanosecond then, and what each instruction adds, in the parts of `PACE`. */
  sliceParts: field(4),
  pace: field(4),
  /** The model-specific registers that translated code reads. */
  timeStampOffset: field(8),
  timeStampSignature: field(8),
  star: field(8),
  longStar: field(8),
  compatibilityStar: field(8),
  flagMask: field(8),
  kernelGsBase: field(8),

  /** From here to the end lies the state of x87 and SSE. */
  xmm: field(16, 16),
  mxcsr: field(4),
  /** Where translated code and a routine hand each other vectors. */
  vectorArguments: field(16, 2),

  /** By their physical numbers, 10 bytes in each 16. The MMX registers are their low 8 bytes. */
  x87Registers: field(16, 8),
  x87Control: field(4),
  /**
   * Without ES and B, which follow from the rest, and without TOP and C1. Those change all the time, and in one word
   * each instruction would wait for the result of the last.
   */
  x87Status: field(4),
  /** TOP times 16, which is where ST(0) lies among the registers. */
  x87Top: field(4),
  x87C1: field(4),
  /** A bit for each register that is not empty, from ST(0) on. */
  x87Tags: field(4),
  /** The last x87 instruction that was not a control instruction, and its memory operand. */
  x87Opcode: field(4),
  x87CodeSelector: field(4),
  x87DataSelector: field(4),
  x87CodeOffset: field(8),
  x87DataOffset: field(8),
} as const;

export const STATE_END = end;

/** The parts of a nanosecond in which processors share the clock. */
export const PACE = 256;

/** Offsets within a segment register. */
export const enum SegmentField {
  Base = 0,
  /** An access must start at or above Lowest, and end at or below the End for its kind. */
  Lowest = 8,
  ReadEnd = 16,
  WriteEnd = 24,
  Selector = 32,
  Limit = 36,
  Attributes = 40,
}

export function segmentAt(segment: Seg, part: SegmentField): number {
  return At.segments + 64 * segment + part;
}

/** The low byte of `flagsOperation`: one of these, plus 64 minus the operands' bits. */
export enum FlagsOperation {
  /** `flagsLeft` holds the flags themselves. */
  Explicit,
  Add,
  Subtract,
  /** `flagsLeft` is a result. CF, OF and AF are clear. */
  Result,
  /** A signed 64-bit multiplication. */
  Multiply,
  Mask = 7,
}

/** The other three bytes of `flagsOperation` are 0, or OVERRIDDEN plus the value of one flag. */
export enum FlagOverride {
  Carry = 1,
  Overflow = 2,
  Adjust = 3,
}

export const OVERRIDDEN = 2;
