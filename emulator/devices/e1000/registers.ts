// By the names of Intel's "PCI/PCI-X Family of Gigabit Ethernet Controllers Software Developer's Manual", section 13.
import type { Dma } from '../pci/dma';

export enum Register {
  CTRL = 0x0000,
  STATUS = 0x0008,
  EECD = 0x0010,
  EERD = 0x0014,
  MDIC = 0x0020,
  VET = 0x0038,
  ICR = 0x00c0,
  ICS = 0x00c8,
  IMS = 0x00d0,
  IMC = 0x00d8,
  RCTL = 0x0100,
  TCTL = 0x0400,
  LEDCTL = 0x0e00,
  PBA = 0x1000,
  RDBAL = 0x2800,
  RDBAH = 0x2804,
  RDLEN = 0x2808,
  RDH = 0x2810,
  RDT = 0x2818,
  TDBAL = 0x3800,
  TDBAH = 0x3804,
  TDLEN = 0x3808,
  TDH = 0x3810,
  TDT = 0x3818,
  RXCSUM = 0x5000,
  MTA = 0x5200,
  RAL0 = 0x5400,
  RAH0 = 0x5404,
  VFTA = 0x5600,
}

/** The registers that keep a value end here. */
export const REGISTERS_END = 0x6000;

export enum Control {
  FD = 1 << 0,
  SLU = 1 << 6,
  Speed1000 = 1 << 9,
  RST = 1 << 26,
  VME = 1 << 30,
  PHY_RST = 1 << 31,
}

export enum Cause {
  TXDW = 1 << 0,
  TXQE = 1 << 1,
  LSC = 1 << 2,
  RXDMT0 = 1 << 4,
  RXO = 1 << 6,
  RXT0 = 1 << 7,
  MDAC = 1 << 9,
}

export enum ReceiveControl {
  EN = 1 << 1,
  SBP = 1 << 2,
  UPE = 1 << 3,
  MPE = 1 << 4,
  LPE = 1 << 5,
  BAM = 1 << 15,
  VFE = 1 << 18,
  BSEX = 1 << 25,
  SECRC = 1 << 26,
}

/** In TCTL. */
export const TRANSMIT_ENABLE = 1 << 1;
/** In RAH. */
export const ADDRESS_VALID = 1 << 31;

/** What the transmitter and the receiver share with the rest of the card. */
export interface Chip {
  readonly dma: Dma;
  get(register: number): number;
  set(register: number, value: number): void;
  raise(causes: number): void;
  /** Names a driver's mistake. */
  complain(message: string): void;
}
