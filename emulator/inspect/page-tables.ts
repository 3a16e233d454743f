import { PAGE_SIZE } from '../core/layout';
import { Cr4, Efer } from '../x86/architecture';
import { PageBit } from '../x86/paging/page-bits';
import { type AddressSpace, FRAME } from './address-space';

/** A present entry of a page table. */
export interface TableEntry {
  /** The first of the linear addresses that it covers. */
  readonly address: bigint;
  readonly size: bigint;
  readonly entry: bigint;
  /** 0 in a PT. */
  readonly level: number;
  /** Otherwise it leads to a table. */
  readonly isPage: boolean;
  /** `PageBit.User`, `PageBit.Writable` and `PageBit.NoExecute`, as all levels so far give them together. */
  readonly rights: number;
}

export const [WRITE_THROUGH, NO_CACHE] = [0x08, 0x10];
export const ALL_RIGHTS = PageBit.User | PageBit.Writable;

/** Goes through the entries in the order of their addresses. Returns false if `visit` has stopped it. */
export function eachEntry(space: AddressSpace, visit: (entry: TableEntry) => 'enter' | 'pass' | 'stop'): boolean {
  const { state } = space.cpu;
  const { root, levels, indexBits, entrySize } = space.shape;
  const upperHalf = state.isLongMode ? 1n << BigInt(state.linearAddressBits - 1) : 0n;
  const descend = (table: number, level: number, base: bigint, granted: number): boolean => {
    const bytes = space.physicalBytes(table, isPaePointer(space, level) ? 4 * entrySize : PAGE_SIZE);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const size = 1n << BigInt(12 + level * indexBits);
    for (let index = 0; index < bytes.length / entrySize; index++) {
      const low = view.getInt32(index * entrySize, true);
      if (!(low & PageBit.Present)) continue;
      const entry = entrySize === 8 ? view.getBigUint64(8 * index, true) : BigInt(low >>> 0);
      const offset = base + BigInt(index) * size;
      const address = level === levels - 1 && offset & upperHalf ? BigInt.asUintN(64, offset | -upperHalf) : offset;
      const bits = (low & ALL_RIGHTS) | (entrySize === 8 ? view.getInt32(8 * index + 4, true) & PageBit.NoExecute : 0);
      const isPage = level === 0 || Boolean(low & PageBit.Large && (entrySize === 8 || state.cr4 & Cr4.PSE));
      const rights = rightsAfter(space, level, granted, bits);
      const next = visit({ address, size, entry, level, isPage, rights });
      if (next === 'stop') return false;
      if (next === 'enter' && !isPage && !descend(Number(entry & FRAME), level - 1, address, rights)) return false;
    }
    return true;
  };
  return descend(root, levels - 1, 0n, ALL_RIGHTS);
}

/** What is left of some rights below an entry with these `PageBit`s. */
export function rightsAfter(space: AddressSpace, level: number, granted: number, bits: number): number {
  if (level === 2 && isPaePointer(space, level)) return granted;
  return (granted & bits & ALL_RIGHTS) | ((granted | bits) & PageBit.NoExecute);
}

/** Gives what says why the processor refuses a present entry, if it does (SDM volume 3, section 4.7). */
export function reservedBitsIn(
  space: AddressSpace,
): (entry: Pick<TableEntry, 'entry' | 'level' | 'isPage'>) => string | undefined {
  const { state, model } = space.cpu;
  if (space.shape.entrySize === 4) return () => undefined;
  const tooHigh = (1n << (state.isLongMode ? 52n : 63n)) - (1n << BigInt(model.physicalAddressBits));
  const [hasNoExecute, highestPage] = [state.efer & Efer.NXE, state.isLongMode ? 2 : 1];
  return ({ entry, level, isPage }) => {
    if (entry & tooHigh)
      return `The entry has an address of more than ${model.physicalAddressBits} bits. Is it a virtual one?`;
    if (!hasNoExecute && entry >> 63n) return 'The entry has the NX bit, but EFER.NXE is off.';
    if (!isPage || level === 0) return undefined;
    if (level > highestPage) return 'The entry has the page size bit, which its table does not allow.';
    return entry & ((1n << BigInt(12 + 9 * level)) - (1n << 13n))
      ? 'The large page is not aligned to its size.'
      : undefined;
  };
}

/** The four PDPTEs of PAE paging hold no permissions. */
function isPaePointer(space: AddressSpace, level: number): boolean {
  return level === 2 && !space.cpu.state.isLongMode;
}
