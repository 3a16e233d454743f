/** Something that the guest has done wrong, or that works only on this machine. */
export interface Finding {
  /** The same for each finding of its kind, such as `dma-outside-ram`. */
  readonly rule: string;
  readonly severity: 'error' | 'warning';
  readonly message: string;
}

/** How a part of the machine reports a warning. The same words are passed on once. */
export type Warn = (rule: string, message: string) => void;
