/** The flags of a page table entry in one word: its low bits, and bit 63 as bit 31. */
export enum PageBit {
  Present = 1 << 0,
  Writable = 1 << 1,
  User = 1 << 2,
  Accessed = 1 << 5,
  Dirty = 1 << 6,
  Large = 1 << 7,
  Global = 1 << 8,
  NoExecute = 1 << 31,
}

export function pageBitsOf(entry: bigint): number {
  return Number(entry & 0xfffn) | (entry >> 63n ? PageBit.NoExecute : 0);
}

/** Of a page fault's error code. */
export enum PageFaultBit {
  Present = 1 << 0,
  Write = 1 << 1,
  User = 1 << 2,
  Reserved = 1 << 3,
  Fetch = 1 << 4,
}
