import { PAGE_SIZE } from '../../core/layout';
import { Cr0, Cr4 } from '../../x86/architecture';
import { PageBit, pageBitsOf } from '../../x86/paging/page-bits';
import { type AddressSpace, FRAME } from '../address-space';
import { digits } from './digits';
import { letters } from './register-dump';

interface Page {
  readonly address: bigint;
  readonly size: bigint;
  readonly entry: bigint;
  /** `PageBit.User` and `PageBit.Writable`, as all levels grant them together. */
  readonly rights: number;
}

/** Tables that lead to each other describe more pages than can be listed. */
const MAX_TABLES = 50_000;
const MAX_LINES = 100_000;
const RIGHTS = PageBit.User | PageBit.Writable;
const [WRITE_THROUGH, NO_CACHE] = [0x08, 0x10];
const { NoExecute: X, Global: G, Large: P, Dirty: D, Accessed: A, User: U, Writable: W } = PageBit;
const ENTRY_LETTERS = { X, G, P, D, A, C: NO_CACHE, T: WRITE_THROUGH, U, W };

/** QEMU's `info mem`: the runs of pages that have the same rights. */
export function mappedRanges(space: AddressSpace): string[] {
  const runs: { start: bigint; end: bigint; rights: number }[] = [];
  const remarks = eachPage(space, ({ address, size, rights }) => {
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
function eachPage(space: AddressSpace, visit: (page: Page) => number): string[] {
  const { state } = space.cpu;
  if (!(state.cr0 & Cr0.PG)) return ['PG disabled'];
  const { root, levels, indexBits, entrySize } = space.shape;
  let tables = 0;
  const descend = (table: number, level: number, base: bigint, granted: number): boolean => {
    const isPaePointer = levels === 3 && level === 2;
    const bytes = space.physicalBytes(table, isPaePointer ? 4 * entrySize : PAGE_SIZE);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const size = 1n << BigInt(12 + level * indexBits);
    for (let index = 0; index < bytes.length / entrySize; index++) {
      const low = view.getUint32(index * entrySize, true);
      if (!(low & PageBit.Present)) continue;
      const entry = entrySize === 8 ? view.getBigUint64(8 * index, true) : BigInt(low);
      const offset = base + BigInt(index) * size;
      const address = state.isLongMode ? BigInt.asUintN(64, BigInt.asIntN(state.linearAddressBits, offset)) : offset;
      const rights = isPaePointer ? granted : granted & low;
      const isPage = level === 0 || (low & PageBit.Large && (entrySize === 8 || state.cr4 & Cr4.PSE));
      const goesOn = isPage
        ? visit({ address, size, entry, rights }) < MAX_LINES
        : ++tables < MAX_TABLES && descend(Number(entry & FRAME), level - 1, offset, rights);
      if (!goesOn) return false;
    }
    return true;
  };
  return descend(root, levels - 1, 0n, RIGHTS) ? [] : [`The list stops at ${MAX_LINES} lines or ${MAX_TABLES} tables.`];
}
