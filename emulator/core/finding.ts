import type { Rule } from './rules';

/** A linear address in the guest's code. */
export interface CodeSite {
  readonly address: bigint;
  /**
   * `running`: the address is that of the instruction. `calling`: it follows the instruction, as a return address does.
   * `left`: it is the start of a function that was called and then jumped on, in a tail call.
   */
  readonly kind: 'running' | 'calling' | 'left';
}

/** An instruction, with as many of the calls that led to it as are known. */
export interface Place {
  /** The innermost first. A report cites the first that is not in a routine such as `memset` or `outb`. */
  readonly calls: readonly CodeSite[];
  /** How many functions it passes over before that, inlined ones too: 1 cites the line that calls this function. */
  readonly outward?: number;
}

/** Something that the guest has done wrong, or that works only on this machine. */
export interface Finding {
  readonly rule: Rule;
  /** What happened, with the values. */
  readonly message: string;
  /** What to change, if the rule's own cure says it less well. */
  readonly cure?: string;
  /** It may be no mistake this time, so it is a warning even if its rule is for errors. */
  readonly isDoubtful?: boolean;
  /** The physical address that it is about. Past 2^53 it is rounded. */
  readonly address?: number;
  /** Where it showed. */
  readonly at?: Place;
  /** The earlier instruction that made it so. */
  readonly cause?: Place;
  /** How many instructions the machine had run. By default all of the run. */
  readonly position?: number;
  /** The one that was running, if it was made while the machine ran. */
  readonly processor?: number;
}

/** How a part of the machine reports a finding at the current instruction. The same words are passed on once. */
export type Warn = (rule: Rule, message: string, address?: number) => void;

export function placeAt(address: bigint, kind: CodeSite['kind'] = 'running'): Place {
  return { calls: [{ address, kind }] };
}
