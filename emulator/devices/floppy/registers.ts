/** The names are those of Intel's datasheet of the 82077AA. */

export const FDC = { port: 0x3f0, irq: 6, dma: 2 };

/** The port between FIFO and DIR is the IDE controller's. */
export enum Register {
  DOR = 2,
  TDR,
  /** DSR when written. */
  MSR,
  FIFO,
  /** CCR when written. */
  DIR = 7,
}

export enum Output {
  Drive = 0x03,
  NotReset = 0x04,
  DmaGate = 0x08,
  FirstMotor = 0x10,
}

export enum MainStatus {
  Busy = 0x10,
  NonDma = 0x20,
  DIO = 0x40,
  RQM = 0x80,
}

export enum St0 {
  EquipmentCheck = 0x10,
  SeekEnd = 0x20,
  Abnormal = 0x40,
  Invalid = 0x80,
  ReadyChanged = 0xc0,
}

export enum St1 {
  MissingAddressMark = 0x01,
  NotWritable = 0x02,
  NoData = 0x04,
}

export enum St3 {
  TrackZero = 0x10,
  AlwaysSet = 0x28,
  WriteProtected = 0x40,
}

/** The low five bits of a command's first byte. */
export enum Command {
  ReadTrack = 0x02,
  Specify,
  SenseDriveStatus,
  WriteData,
  ReadData,
  Recalibrate,
  SenseInterrupt,
  ReadId = 0x0a,
  FormatTrack = 0x0d,
  DumpRegisters,
  Seek,
  Version,
  PerpendicularMode = 0x12,
  Configure,
  Lock,
  Verify = 0x16,
}

/** The other bits. A seek that has the first is relative, and the second gives its direction. */
export const [MULTI_TRACK, MFM] = [0x80, 0x40];

export const PARAMETER_COUNTS: Partial<Record<number, number>> = {
  ...{ [Command.ReadTrack]: 8, [Command.WriteData]: 8, [Command.ReadData]: 8, [Command.Verify]: 8 },
  ...{ [Command.FormatTrack]: 5, [Command.Configure]: 3, [Command.Specify]: 2, [Command.Seek]: 2 },
  ...{ [Command.SenseDriveStatus]: 1, [Command.Recalibrate]: 1, [Command.ReadId]: 1, [Command.PerpendicularMode]: 1 },
};

/** N, for sectors of 512 bytes. */
export const SIZE_CODE = 2;
