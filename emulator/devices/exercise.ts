/**
 * For boards/pc-state.test.ts alone, which finds the `exercise.ts` in each device's folder. An exercise plays the driver,
 * and yields in the middle of an operation. There the machine is replaced by a new one with the same state.
 */
export interface Exercise {
  /** The name in the table of PCI models, or else that of one of the board's parts. */
  readonly covers: string;
  /** For a model that the board lacks, so that the test plugs it in. Each of its `bays` gets a disk. */
  readonly settings?: object;
  run(bench: Bench): Generator<void>;
}

/** Reaches whichever machine is the current one. All that is read through it is compared. */
export interface Bench {
  input(port: number, size?: number): number;
  output(port: number, size: number, ...values: number[]): void;
  load(address: number, size: number): number;
  store(address: number, size: number, ...values: number[]): void;
  /** Reads a doubleword of the function's configuration space, after writing it if there is a value. */
  config(offset: number, value?: number): number;
  /** The first part of a class. It is good until the next yield. */
  find<Part>(kind: abstract new (...parameters: never[]) => Part): Part;
  /** Has one more thing compared. */
  see(value: unknown): void;
}
