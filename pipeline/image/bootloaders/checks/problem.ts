export interface Problem {
  /** Continues the sentence "kernel.elf cannot boot: ". */
  cause: string;
  /** Whole sentences. */
  cure: string;
}
