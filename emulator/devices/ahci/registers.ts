import { raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';

/** The names are those of the Serial ATA Advanced Host Controller Interface, 1.3.1. */

export const [PORT_COUNT, SLOT_COUNT] = [6, 32];
export const [FIRST_PORT, PORT_SIZE] = [0x100, 0x80];
export const ABAR = 5;

export enum HostRegister {
  CAP = 0x00,
  GHC = 0x04,
  IS = 0x08,
  PI = 0x0c,
  VS = 0x10,
}

export enum HostControl {
  HR = 1,
  IE = 2,
  AE = 1 << 31,
}

export enum PortRegister {
  CLB = 0x00,
  CLBU = 0x04,
  FB = 0x08,
  FBU = 0x0c,
  IS = 0x10,
  IE = 0x14,
  CMD = 0x18,
  TFD = 0x20,
  SIG = 0x24,
  SSTS = 0x28,
  SCTL = 0x2c,
  SERR = 0x30,
  SACT = 0x34,
  CI = 0x38,
}

export enum PortCommand {
  ST = 1,
  SUD = 2,
  POD = 4,
  FRE = 0x10,
  CurrentSlotShift = 8,
  FR = 0x4000,
  CR = 0x8000,
  ATAPI = 1 << 24,
  DLAE = 1 << 25,
}

export enum PortInterrupt {
  DHRS = 1,
  PSS = 2,
  SDBS = 8,
  DPS = 0x20,
  OFS = 1 << 24,
  HBFS = 1 << 29,
  TFES = 1 << 30,
}

/** Section 4.2.2. */
export const CommandHeader = struct({ flags: u16, prdtl: u16, prdbc: u32, ctba: size64, reserved: raw(16) });

export enum HeaderFlag {
  FisLength = 0x1f,
  Atapi = 0x20,
  Write = 0x40,
}

export enum FisType {
  HostToDevice = 0x27,
  DeviceToHost = 0x34,
  PioSetup = 0x5f,
  SetDeviceBits = 0xa1,
}

/** Serial ATA 3.0, section 10.3. From the device, `command` is the status, and `features` the error. */
export const RegisterFis = struct({
  type: u8,
  flags: u8,
  command: u8,
  features: u8,
  lba: raw(3),
  device: u8,
  lbaHigh: raw(3),
  featuresHigh: u8,
  count: u8,
  countHigh: u8,
  reserved: u8,
  /** In a PIO Setup FIS, the status at the end. */
  control: u8,
  transferCount: u32,
});
export const SetDeviceBitsFis = struct({ type: u8, flags: u8, status: u8, error: u8, completed: u32 });

export enum FisFlag {
  ToHost = 0x20,
  Interrupt = 0x40,
  IsCommand = 0x80,
}

/** Where each kind goes in the area for received FISes (section 4.2.1). */
export const RECEIVED_AT: Partial<Record<number, number>> = {
  [FisType.PioSetup]: 0x20,
  [FisType.DeviceToHost]: 0x40,
  [FisType.SetDeviceBits]: 0x58,
};
export const RECEIVED_SIZE = 0x100;

/** Section 4.2.3. The regions follow it. */
export const CommandTable = struct({ fis: RegisterFis, padding: raw(44), packet: raw(16), reserved: raw(48) });
export const Region = struct({ address: size64, reserved: u32, count: u32 });
export const [REGION_COUNT_MASK, REGION_INTERRUPTS] = [0x3f_ffff, 1 << 31];
