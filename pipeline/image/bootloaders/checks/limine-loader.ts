import type { Architecture } from '../../../project/architecture';

/** What the checks know of the built-in loader, or of a release of upstream Limine. */
export interface LimineLoader {
  name: string;
  /** By default x86-64. */
  architecture?: Architecture;
  /** Nothing if it is not known. */
  maxBaseRevision?: number;
  /** It has only the Limine protocol, and randomises nothing. */
  isBuiltIn?: boolean;
  /** Whether `default_entry` cannot be a path. */
  countsEntriesOnly?: boolean;
  /** Its code, in which the constants tell what it knows more exactly than a table of versions could. */
  program?: Buffer;
}

/** An option's key, or a macro's name. */
export function knowsWord({ program }: LimineLoader, word: string): boolean {
  return !program || program.includes(word.toUpperCase()) || program.includes(word.toLowerCase());
}

/** By the third word of its ID. */
export function knowsRequest({ program }: LimineLoader, id: bigint): boolean {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(id);
  return !program || program.includes(bytes);
}
