import type { Finding } from '../../../core/finding';

/** UEFI 2.10, appendix D. An error, which has the top bit set in a register, is negative here. */
export enum Status {
  Success = 0,
  WarnUnknownGlyph = 1,
  WarnDeleteFailure = 2,
  LoadError = -1,
  InvalidParameter = -2,
  Unsupported = -3,
  BadBufferSize = -4,
  BufferTooSmall = -5,
  NotReady = -6,
  DeviceError = -7,
  WriteProtected = -8,
  OutOfResources = -9,
  VolumeCorrupted = -10,
  VolumeFull = -11,
  NoMedia = -12,
  MediaChanged = -13,
  NotFound = -14,
  AccessDenied = -15,
  NoResponse = -16,
  NoMapping = -17,
  Timeout = -18,
  NotStarted = -19,
  AlreadyStarted = -20,
  Aborted = -21,
  IcmpError = -22,
  TftpError = -23,
  ProtocolError = -24,
  IncompatibleVersion = -25,
  SecurityViolation = -26,
  CrcError = -27,
  EndOfMedia = -28,
  EndOfFile = -31,
  InvalidLanguage = -32,
  CompromisedData = -33,
}

const ERROR_BIT = 1n << 63n;

export function encodeStatus(status: number): bigint {
  return status < 0 ? ERROR_BIT | BigInt(-status) : BigInt(status);
}

export function decodeStatus(value: bigint): Status {
  return value & ERROR_BIT ? -Number(value ^ ERROR_BIT) : Number(value);
}

/** Such as "EFI_NOT_FOUND". */
export function statusName(status: Status): string {
  const name = Status[status]?.replace(/\B[A-Z]/g, '_$&').toUpperCase();
  return name ? `EFI_${name}` : `0x${encodeStatus(status).toString(16)}`;
}

/** Thrown anywhere inside a service, which then returns this status. */
export class Refusal {
  constructor(readonly status: Status) {}
}

export function refuse(status: Status): never {
  throw new Refusal(status);
}

/** Refuses a service's parameters unless they meet a condition. */
export function demand(condition: unknown, otherwise = Status.InvalidParameter): asserts condition {
  if (!condition) refuse(otherwise);
}

/** The guest did what would crash a real firmware. It ends the run. */
export class FirmwareCrash extends Error {
  constructor(
    message: string,
    readonly blame?: Pick<Finding, 'rule' | 'cause'>,
  ) {
    super(message);
  }
}
