import type { Routine } from '../core/gate';
import type { Status } from '../core/status';
import type { Shell } from './shell';

/** A command of the shell's own. */
export interface BuiltIn {
  /** Its arguments, as `help` shows them. The flags in it are those that the command takes. */
  usage: string;
  purpose: string;
  /** The least and the most words that are not flags. */
  words: [number, number];
  /** No result is success. */
  run(shell: Shell, words: string[], flags: Set<string>): Routine<Status> | Routine | Status | undefined;
}
