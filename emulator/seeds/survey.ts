/** Instructions that use the same memory, from different processors or on both sides of an interrupt. */
export interface Conflict {
  /** Their addresses. */
  readonly sites: readonly bigint[];
  readonly isAmongPeers: boolean;
  readonly isWithHandler: boolean;
  /** Some of the instruction counts at which they ran, from the first on. */
  readonly positions: readonly number[];
}

/** What a plain run has shown of where timing matters. It is plain data, so that another process can use it. */
export interface Survey {
  /** The instruction counts at the kernel's entry and at the end. */
  readonly entry: number;
  readonly end: number;
  /** The guest's time at the end. */
  readonly seconds: number;
  /** In the order of their first positions. */
  readonly conflicts: readonly Conflict[];
  /** Each STI and HLT, and the like. */
  readonly gates: readonly bigint[];
  /** For each power cut that is asked for: how many writes it could follow. */
  readonly writes: readonly number[];
}
