/** The names are those of the xHCI specification 1.2, chapter 5. The offsets are QEMU's. */

export enum Register {
  CAPLENGTH = 0x00,
  HCSPARAMS1 = 0x04,
  HCSPARAMS2 = 0x08,
  HCCPARAMS1 = 0x10,
  DBOFF = 0x14,
  RTSOFF = 0x18,
  Protocols = 0x20,
  USBCMD = 0x40,
  USBSTS = 0x44,
  PAGESIZE = 0x48,
  DNCTRL = 0x54,
  CRCR = 0x58,
  CRCRHigh = 0x5c,
  DCBAAP = 0x70,
  DCBAAPHigh = 0x74,
  CONFIG = 0x78,
  Ports = 0x440,
  MFINDEX = 0x1000,
  Interrupters = 0x1020,
  Doorbells = 0x2000,
}

export enum UsbCommand {
  RS = 1 << 0,
  HCRST = 1 << 1,
  INTE = 1 << 2,
  HSEE = 1 << 3,
  CRS = 1 << 9,
  EWE = 1 << 10,
}

export enum UsbStatus {
  HCH = 1 << 0,
  HSE = 1 << 2,
  EINT = 1 << 3,
  PCD = 1 << 4,
  SRE = 1 << 10,
  CNR = 1 << 11,
}

export enum RingControl {
  CS = 1 << 1,
  CA = 1 << 2,
  CRR = 1 << 3,
}

export enum PortStatus {
  CCS = 1 << 0,
  PED = 1 << 1,
  PR = 1 << 4,
  LinkShift = 5,
  PP = 1 << 9,
  SpeedShift = 10,
  LWS = 1 << 16,
  CSC = 1 << 17,
  WRC = 1 << 19,
  PRC = 1 << 21,
  PLC = 1 << 22,
  WakeBits = 7 << 25,
  WPR = 1 << 31,
}

export enum InterrupterRegister {
  IMAN = 0x00,
  IMOD = 0x04,
  ERSTSZ = 0x08,
  ERSTBA = 0x10,
  ERSTBAHigh = 0x14,
  ERDP = 0x18,
  ERDPHigh = 0x1c,
}

export const [IP, IE, EHB] = [1, 2, 8];
export const [PORT_SIZE, INTERRUPTER_SIZE] = [0x10, 0x20];
export const [MAX_SLOTS, INTERRUPTERS] = [64, 16];
