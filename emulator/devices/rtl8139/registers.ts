/** The offsets that the RTL8169 uses otherwise, or not at all. */
export enum Own {
  TSD0 = 0x10,
  TSAD0 = 0x20,
  RBSTART = 0x30,
  CAPR = 0x38,
  CBR = 0x3a,
  TCTR = 0x48,
  Config0 = 0x51,
  Config1 = 0x52,
  TimerInt = 0x54,
  MSR = 0x58,
  Config3 = 0x59,
  Config4 = 0x5a,
  MULINT = 0x5c,
  RERID = 0x5e,
  TSAD = 0x60,
  BMCR = 0x62,
  BMSR = 0x64,
  ANAR = 0x66,
  ANLPAR = 0x68,
  ANER = 0x6a,
  CSCR = 0x74,
  Config5 = 0xd8,
  TPPoll = 0xd9,
  ETTHR = 0xec,
}

/** In TSD0 to TSD3, above the length. */
export enum TransmitStatus {
  OWN = 1 << 13,
  TOK = 1 << 15,
  TABT = 1 << 30,
}

/** In CR. */
export const BUFE = 0x01;
/** In RCR. */
export const WRAP = 0x80;
