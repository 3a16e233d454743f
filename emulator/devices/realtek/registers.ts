export const REGISTER_SPACE = 0x100;

/** The offsets that the RTL8139C+ and the RTL8169 share, by their datasheets' names. */
export enum Register {
  IDR0 = 0x00,
  MAR0 = 0x08,
  DTCCR = 0x10,
  TNPDS = 0x20,
  THPDS = 0x28,
  CR = 0x37,
  IMR = 0x3c,
  ISR = 0x3e,
  TCR = 0x40,
  RCR = 0x44,
  MPC = 0x4c,
  CR9346 = 0x50,
  CPlusCR = 0xe0,
  RDSAR = 0xe4,
}

export enum ChipCommand {
  TE = 0x04,
  RE = 0x08,
  RST = 0x10,
}

export enum Poll {
  FSWInt = 0x01,
  NPQ = 0x40,
  HPQ = 0x80,
}

export enum ChipInterrupt {
  ROK = 0x01,
  RER = 0x02,
  TOK = 0x04,
  TER = 0x08,
  RDU = 0x10,
  LinkChg = 0x20,
  FOVW = 0x40,
  TDU = 0x80,
  SWInt = 0x100,
  SERR = 0x8000,
}

/** The filters in RCR. */
export enum Accept {
  All = 0x01,
  PhysicalMatch = 0x02,
  Multicast = 0x04,
  Broadcast = 0x08,
}

/** The bits of a descriptor's first word that mean the same in both directions. */
export enum DescriptorFlag {
  OWN = 1 << 31,
  EOR = 1 << 30,
  FS = 1 << 29,
  LS = 1 << 28,
}

export enum CPlusCommand {
  /** These two turn an RTL8139 from its buffers to descriptors. */
  TE = 0x01,
  RE = 0x02,
  RxChkSum = 0x20,
  RxVLAN = 0x40,
}
