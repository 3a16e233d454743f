export interface Problem {
  /** Continues the sentence "kernel.elf cannot boot: ". */
  cause: string;
  /** Whole sentences. */
  cure: string;
}

export function hex(value: bigint | number): string {
  return `0x${value.toString(16)}`;
}
