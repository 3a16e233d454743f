/** The flags of the x87 status word and of MXCSR, and in the same order their masks. */
export enum Exception {
  Invalid = 1 << 0,
  Denormal = 1 << 1,
  ZeroDivide = 1 << 2,
  Overflow = 1 << 3,
  Underflow = 1 << 4,
  Precision = 1 << 5,
  /** Those that are found in the operands, before there is a result. */
  OfOperands = Invalid | Denormal | ZeroDivide,
  All = 0x3f,
}

export enum Rounding {
  Nearest,
  Down,
  Up,
  TowardZero,
}

export enum Mxcsr {
  DenormalsAreZero = 1 << 6,
  MaskShift = 7,
  RoundingShift = 13,
  FlushToZero = 1 << 15,
  Default = Exception.All << MaskShift,
  Defined = 0xffff,
}

export enum X87Control {
  AlwaysSet = 1 << 6,
  PrecisionShift = 8,
  RoundingShift = 10,
  Default = 0x037f,
  Defined = 0x1f3f,
}

export enum X87Status {
  StackFault = 1 << 6,
  /** ES, and its copy B. */
  ErrorSummary = (1 << 7) | (1 << 15),
  C0 = 1 << 8,
  C1 = 1 << 9,
  C2 = 1 << 10,
  C3 = 1 << 14,
  Conditions = C0 | C1 | C2 | C3,
  C1Shift = 9,
  TopShift = 11,
  Top = 7 << TopShift,
}

const NAMES = ['invalid operation', 'denormal operand', 'division by zero', 'overflow', 'underflow', 'inexact result'];

export function describeExceptions(exceptions: number): string {
  return NAMES.filter((_, bit) => exceptions & (1 << bit)).join(', ');
}
