import { Cr0 } from '../../x86/architecture';
import { PageBit, pageBitsOf } from '../../x86/paging/page-bits';
import { type AddressSpace, FRAME } from '../address-space';
import { ALL_RIGHTS, eachEntry, NO_CACHE, type TableEntry, WRITE_THROUGH } from '../page-tables';
import { digits } from './digits';
import { letters } from './register-dump';

/** Tables that lead to each other describe more pages than can be listed. */
const MAX_TABLES = 50_000;
const MAX_LINES = 100_000;
const { NoExecute: X, Global: G, Large: P, Dirty: D, Accessed: A, User: U, Writable: W } = PageBit;
const ENTRY_LETTERS = { X, G, P, D, A, C: NO_CACHE, T: WRITE_THROUGH, U, W };

/** QEMU's `info mem`: the runs of pages that have the same rights. */
export function mappedRanges(space: AddressSpace): string[] {
  const runs: { start: bigint; end: bigint; rights: number }[] = [];
  const remarks = eachPage(space, ({ address, size, rights: all }) => {
    const rights = all & ALL_RIGHTS;
    const last = runs.at(-1);
    if (last?.end === address && last.rights === rights) last.end += size;
    else runs.push({ start: address, end: address + size, rights });
    return runs.length;
  });
  const line = ({ start, end, rights }: (typeof runs)[number]) =>
    `${digits(start, 16)}-${digits(end, 16)} ${digits(end - start, 16)} ${rights & U ? 'u' : '-'}r${rights & W ? 'w' : '-'}`;
  return [...runs.map(line), ...remarks];
}

/** QEMU's `info tlb`, which in spite of its name lists the page tables. */
export function mappedPages(space: AddressSpace): string[] {
  const lines: string[] = [];
  const remarks = eachPage(space, ({ address, size, entry }) =>
    lines.push(
      `${digits(address, 16)}: ${digits(entry & FRAME & -size, 16)} ${letters(ENTRY_LETTERS, pageBitsOf(entry))}`,
    ),
  );
  return [...lines, ...remarks];
}

/** `visit` returns how many lines there are so far. Returns what is to be said after them. */
function eachPage(space: AddressSpace, visit: (page: TableEntry) => number): string[] {
  if (!(space.cpu.state.cr0 & Cr0.PG)) return ['PG disabled'];
  let tables = 0;
  const isWhole = eachEntry(space, (entry) =>
    (entry.isPage ? visit(entry) < MAX_LINES : ++tables < MAX_TABLES) ? 'enter' : 'stop',
  );
  return isWhole ? [] : [`The list stops at ${MAX_LINES} lines or ${MAX_TABLES} tables.`];
}
