import type { Seg } from './architecture';

/** Where translated code and the `State` class find each part of a processor. As constants, they cost no lookup. */
export const enum At {
  registers = 0,
  /** Stands in for the base or index that an address lacks. */
  zero = registers + 16 * 8,
  rip = zero + 8,

  /** The status flags are computed on demand from the last operation that set them: see emitter/flags.ts. */
  flagsOperation = rip + 8,
  flagsLeft = (flagsOperation + 4 + 7) & ~7,
  flagsRight = flagsLeft + 8,
  /** The rest of RFLAGS. */
  controlFlags = flagsRight + 8,

  /** Instructions executed in this slice of time, and the exact count at which translated code returns. */
  executed = controlFlags + 4,
  limit = executed + 4,
  /** The slot of the last region that the dispatcher did not enter because the limit was too near, or 0. */
  lastRegion = limit + 4,
  /** The value of `executed` at which interrupts are held off, after STI or a load of SS. */
  shadow = lastRegion + 4,
  interruptWaiting = shadow + 4,
  /** The upper half of the local APIC's task priority. */
  cr8 = interruptWaiting + 4,
  /** Whether other processors are waiting for their turn. */
  sharesEngine = cr8 + 4,
  /** Whether a routine must hear of the next RDTSC. */
  reportsTimeStamp = sharesEngine + 4,
  /** Whether a routine must see each INT and IRET, and whether the next IRET. */
  tracesInterrupts = reportsTimeStamp + 4,
  awaitsReturn = tracesInterrupts + 4,
  /** From a device's interrupt until the next IRET or halt. */
  servesInterrupt = awaitsReturn + 4,
  /** A routine must also see an IRET from this stack pointer, which ends an exception. */
  exceptionFrame = (servesInterrupt + 4 + 7) & ~7,
  /** The last near RET that left its region, and its target, for a diagnosis: a bad one leaves no other trace of where it came from. */
  returnedFrom = exceptionFrame + 8,
  returnedTo = returnedFrom + 8,

  /** The `ModeBit`s, and in the upper half the limit of CS, or all ones in 64-bit mode. The dispatcher compares both at once. */
  mode = returnedTo + 8,
  /** The host address of the address cache's table for fetches at the current privilege. */
  fetchTable = mode + 8,
  /** What to add to RIP for a linear address: the base of CS, or 0 in 64-bit mode. */
  codeBase = fetchTable + 4,
  cr0 = codeBase + 4,
  cr4 = cr0 + 4,
  efer = cr4 + 4,
  cpl = efer + 4,
  gdtLimit = cpl + 4,
  idtLimit = gdtLimit + 4,
  cr3 = idtLimit + 4,
  gdtBase = cr3 + 8,
  idtBase = gdtBase + 8,
  xcr0 = idtBase + 8,
  /** The highest physical address of the processor's model. */
  lastAddress = xcr0 + 8,
  segments = (lastAddress + 8 + 15) & ~15,

  /** From here to `xmm` lies what an INIT leaves alone. First the guest time at which `executed` was 0, as a double. */
  sliceStart = segments + 8 * 64,
  /** What there was of a further nanosecond then, and what each instruction adds, in the parts of `PACE`. */
  sliceParts = sliceStart + 8,
  pace = sliceParts + 4,
  /** The model-specific registers that translated code reads. */
  timeStampOffset = pace + 4,
  timeStampSignature = timeStampOffset + 8,
  star = timeStampSignature + 8,
  longStar = star + 8,
  compatibilityStar = longStar + 8,
  flagMask = compatibilityStar + 8,
  kernelGsBase = flagMask + 8,

  /** From here to the end lies the state of x87, SSE and AVX. */
  xmm = (kernelGsBase + 8 + 15) & ~15,
  /** The upper halves of the YMM registers. */
  ymmUpper = xmm + 16 * 16,
  mxcsr = ymmUpper + 16 * 16,
  /** Where translated code and a routine hand each other vectors: up to three, for each half of a YMM register. */
  vectorArguments = (mxcsr + 4 + 15) & ~15,

  /** By their physical numbers, 10 bytes in each 16. The MMX registers are their low 8 bytes. */
  x87Registers = vectorArguments + 2 * 3 * 16,
  x87Control = x87Registers + 8 * 16,
  /**
   * Without ES and B, which follow from the rest, and without TOP and C1. Those change all the time, and in one word
   * each instruction would wait for the result of the last.
   */
  x87Status = x87Control + 4,
  /** TOP times 16, which is where ST(0) lies among the registers. */
  x87Top = x87Status + 4,
  x87C1 = x87Top + 4,
  /** A bit for each register that is not empty, from ST(0) on. */
  x87Tags = x87C1 + 4,
  /** The last x87 instruction that was not a control instruction, and its memory operand. */
  x87Opcode = x87Tags + 4,
  x87CodeSelector = x87Opcode + 4,
  x87DataSelector = x87CodeSelector + 4,
  x87CodeOffset = x87DataSelector + 4,
  x87DataOffset = x87CodeOffset + 8,
}

export const STATE_END = At.x87DataOffset + 8;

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
