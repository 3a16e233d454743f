/** The offsets that the RTL8139C+ uses otherwise, or not at all. */
export enum Own {
  TPPoll = 0x38,
  Config0 = 0x51,
  Config5 = 0x56,
  PHYAR = 0x60,
  PHYStatus = 0x6c,
  RMS = 0xda,
  MTPS = 0xec,
}
