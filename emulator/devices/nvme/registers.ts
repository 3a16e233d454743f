import { raw, size64, struct, u16, u32, u8, type ValueOf } from '../../../formats/struct';

/** The names are those of the NVM Express Base Specification, 1.4. */

export enum Register {
  CAP = 0x00,
  CAPHigh = 0x04,
  VS = 0x08,
  INTMS = 0x0c,
  INTMC = 0x10,
  CC = 0x14,
  CSTS = 0x1c,
  AQA = 0x24,
  ASQ = 0x28,
  ACQ = 0x30,
  Doorbells = 0x1000,
}

export enum Configuration {
  EN = 1,
  PageSizeShift = 7,
  Shutdown = 3 << 14,
  /** IOSQES and IOCQES, and their values for entries of 64 and 16 bytes. */
  EntrySizes = 0xff << 16,
  UsualEntrySizes = 0x46 << 16,
}

export enum ControllerStatus {
  RDY = 1,
  CFS = 2,
  ShutdownComplete = 8,
}

export const VERSION_1_4 = 0x1_0400;
export const [MAX_IO_QUEUES, MAX_ENTRIES, VECTORS] = [64, 2048, 65];
/** Sizes are powers of two, in units of the smallest page. */
export const [MIN_PAGE, MPSMAX, MDTS] = [0x1000, 4, 7];

export const Submission = struct({
  opcode: u8,
  flags: u8,
  id: u16,
  nsid: u32,
  reserved: raw(16),
  prp1: size64,
  prp2: size64,
  cdw10: u32,
  cdw11: u32,
  cdw12: u32,
  rest: raw(12),
});
export type Command = ValueOf<typeof Submission>;

export const Completion = struct({ result: u32, reserved: u32, head: u16, queue: u16, id: u16, status: u16 });

/** The type in the high byte, and the code in the low one (section 4.6.1). */
export enum Status {
  Success = 0x000,
  InvalidOpcode = 0x001,
  InvalidField = 0x002,
  DataTransferError = 0x004,
  InvalidNamespace = 0x00b,
  InvalidPrpOffset = 0x013,
  WriteProtected = 0x020,
  LbaOutOfRange = 0x080,
  InvalidCompletionQueue = 0x100,
  InvalidQueueId = 0x101,
  InvalidQueueSize = 0x102,
  EventLimitExceeded = 0x105,
  InvalidVector = 0x108,
  InvalidLogPage = 0x109,
  InvalidQueueDeletion = 0x10c,
  WriteFault = 0x280,
  UnrecoveredReadError = 0x281,
}

/** How a command has ended. */
export interface Outcome {
  readonly status: Status;
  /** Doubleword 0 of the completion. */
  readonly result?: number;
  /** How many bytes it has moved. */
  readonly length?: number;
  /** For the driver's author. A failure that drivers provoke to learn what there is has none. */
  readonly mistake?: string;
}

export const SUCCESS: Outcome = { status: Status.Success };

export function refusal(status: Status, mistake?: string): Outcome {
  return { status, mistake };
}
