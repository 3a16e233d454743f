import type { Inquiry, Machine } from '../../emulator';
import type { CodeBook } from './code-book';

/** What the parts of a page are gathered from. */
export interface Gathering {
  /** As the run has left it. */
  readonly machine: Machine;
  readonly scene: Inquiry['scene'];
  readonly book: CodeBook;
  readonly end: { readonly position: number; readonly time: number };
  readonly hasGapInLog: boolean;
  /** The host's time for each replay, and what to do for more. */
  readonly seconds: number;
  readonly cure: string;
  /** Its time starts now. It gives up a while after it `isLate`. */
  newReplayer(): { replayer: Inquiry['replayer']; isLate(): boolean };
}
