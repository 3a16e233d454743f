import { Global, PAGE_SHIFT, PAGE_SIZE, TLB_SIZE, TLBS } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { Op } from '../../wasm/opcodes';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { loadV128, storeV128 } from '../../wasm/vectors';
import { dropAll, dropLocal, dropPage, ENTRIES } from './address-cache';
import { PageBit } from './page-bits';

/**
 * A processor's TLB. Only the guest's accesses and flushes change it, so a stale translation lasts equally long in each
 * run. Fetches have a half of their own: nothing evicts the page of running code, which is not looked up again.
 * The address cache is that of whichever processor runs. Dropping it for another's flush does no harm.
 */

/** An entry: what a walk has found for 4 KiB of linear addresses. */
export const enum Translation {
  /** The last of those addresses, which is never 0. */
  Tag = 0,
  /** That of the last flush which could have dropped it. No two PCIDs ever have the same, so this is also its PCID's tag. */
  Age = 8,
  /** `PageBit`s: the rights that all levels grant together, and whether the page is dirty and global. */
  Bits = 12,
  /** The number of the physical page. */
  Frame = 16,
  /** Log2 of the size of the whole page. */
  PageShift = 20,
  /** The physical address of the page table entry that it came from. */
  Source = 24,
  Size = 32,
}

/** What follows the entries. Large pages are held 4 KiB at a time, so INVLPG must know which addresses lie in one. */
export const enum Tail {
  LocalAge = 4 * ENTRIES * Translation.Size,
  GlobalAge = LocalAge + 4,
  /** The last that was given out. */
  NewestAge = LocalAge + 8,
  /** Moves the entries of the current PCID, so that they do not evict another's for the same addresses. */
  Displacement = LocalAge + 12,
  /** A bit for each size of large page that has been added, and one for a hash of each such page. */
  LargeShifts = LocalAge + 16,
  LargePages = LocalAge + 24,
}

const HASH_BITS = 15;
const HASH_TABLE_SIZE = 2 ** HASH_BITS / 8;
const OLDEST = 2 ** 30;

/** How much of a TLB's room the guest can tell. */
export const TLB_STATE_SIZE = Tail.LargePages + HASH_TABLE_SIZE;

/** The last quarter of a TLB's room is for the address cache of a processor that awaits its turn. */
export const SET_ASIDE = (3 * TLB_SIZE) / 4;

export const currentTlb = loadI32(32, ZERO, Global.Tlb);

/** The host address of a processor's TLB. */
export function tlbOf(processor: number): number {
  return TLBS + processor * TLB_SIZE;
}

export interface HeldTranslation {
  /** The page's linear and physical addresses. */
  readonly page: bigint;
  readonly frame: number;
  readonly bits: number;
  readonly source: number;
}

/** For an onlooker: what a TLB holds for reads and writes, in the current PCID. */
export function heldTranslations(memory: DataView, tlb: number): HeldTranslation[] {
  const held: HeldTranslation[] = [];
  for (let entry = tlb; entry < tlb + 2 * ENTRIES * Translation.Size; entry += Translation.Size) {
    const field = (offset: Translation) => memory.getInt32(entry + offset, true);
    const age = memory.getInt32(
      tlb + (field(Translation.Bits) & PageBit.Global ? Tail.GlobalAge : Tail.LocalAge),
      true,
    );
    if (field(Translation.Tag) === 0 || field(Translation.Age) !== age) continue;
    held.push({
      page: memory.getBigUint64(entry + Translation.Tag, true) - BigInt(PAGE_SIZE - 1),
      frame: field(Translation.Frame) * PAGE_SIZE,
      bits: field(Translation.Bits),
      source: Number(memory.getBigUint64(entry + Translation.Source, true)),
    });
  }
  return held;
}

const displacement = loadI32(32, currentTlb, Tail.Displacement);

/** A kernel's pages, which lie high, have entries apart from those of its programs. Global pages are not displaced. */
function entryFor(address: I64, isFetch: I32, displaced: I32): I32 {
  const index = address
    .low()
    .shr(PAGE_SHIFT)
    .add(displaced)
    .and(ENTRIES - 1);
  const isHigh = address.bit(63).or(address.bit(31));
  return currentTlb.add(index.add(isFetch.shl(1).or(isHigh).mul(ENTRIES)).mul(Translation.Size));
}

/** The entry that holds an address, if any does. */
export function lookUp(code: FunctionBuilder, address: I64, isFetch: I32): I32 {
  const entry = code.variable(entryFor(address, isFetch, displacement));
  code.if(displacement, () =>
    code.if(holds(entry, address).isZero(), () => code.set(entry, entryFor(address, isFetch, ZERO))),
  );
  return entry;
}

export function holds(entry: I32, address: I64): I32 {
  const isCurrent = loadI32(32, entry, Translation.Age).eq(ageFor(loadI32(32, entry, Translation.Bits)));
  return isCurrent.and(loadI64(64, entry, Translation.Tag).eq(address.or(PAGE_SIZE - 1)));
}

/** Makes `Global.Found` an entry. */
export function add(code: FunctionBuilder, address: I64, isFetch: I32): void {
  const isGlobal = loadI32(32, ZERO, Global.Found + Translation.Bits).and(PageBit.Global);
  const entry = code.keep(entryFor(address, isFetch, isGlobal.select(ZERO, displacement)));
  const shift = loadI32(32, entry, Translation.PageShift);
  dropPage(code, code.keep(loadI64(64, entry, Translation.Tag)), isFetch);
  code.store(32, entry, Translation.Bits, loadI32(32, ZERO, Global.Found + Translation.Bits));
  storeV128(code, entry, Translation.Frame, loadV128(ZERO, Global.Found + Translation.Frame));
  code.store(64, entry, Translation.Tag, address.or(PAGE_SIZE - 1));
  code.store(32, entry, Translation.Age, ageFor(loadI32(32, entry, Translation.Bits)));
  code.if(shift.ne(PAGE_SHIFT), () => {
    const { byte, bit } = markOf(code, address, shift);
    code.store(8, byte, Tail.LargePages, loadI32(8, byte, Tail.LargePages).or(bit));
    code.store(32, currentTlb, Tail.LargeShifts, loadI32(32, currentTlb, Tail.LargeShifts).or(i32(1).shl(shift)));
  });
}

export function remove(code: FunctionBuilder, entry: I32, address: I64, isFetch: I32): void {
  code.store(32, entry, Translation.Tag, ZERO);
  dropPage(code, code.keep(address.or(PAGE_SIZE - 1)), isFetch);
}

/** Spares global pages, and those of other PCIDs. */
export const flushLocal = procedure('flushLocal', [I32], undefined, (code, tlb) => {
  growOlder(code, tlb, Tail.LocalAge);
  dropLocal.call(code);
});

export const flushAll = procedure('flushAll', [I32], undefined, (code, tlb) => {
  growOlder(code, tlb, Tail.LocalAge);
  growOlder(code, tlb, Tail.GlobalAge);
  code.if(loadI32(32, tlb, Tail.LargeShifts), () =>
    clear(code, tlb.add(Tail.LargeShifts), Tail.LargePages + HASH_TABLE_SIZE - Tail.LargeShifts),
  );
  dropAll.call(code);
});

/** Of the running processor. Two large pages may share a hash, which only costs a flush. */
export const flushPage = procedure('flushPage', [I64], undefined, (code, address) => {
  const shifts = code.variable(loadI32(32, currentTlb, Tail.LargeShifts));
  code.while(shifts, () => {
    const { byte, bit } = markOf(code, address, shifts.trailingZeros());
    code.if(loadI32(8, byte, Tail.LargePages).and(bit), () => {
      flushAll.call(code, currentTlb);
      code.return();
    });
    code.set(shifts, shifts.and(shifts.sub(1)));
  });
  for (const isFetch of [ZERO, i32(1)]) {
    for (const displaced of [displacement, ZERO]) {
      const entry = code.keep(entryFor(address, isFetch, displaced));
      code.if(holds(entry, address), () => remove(code, entry, address, isFetch));
    }
  }
});

function ageFor(bits: I32): I32 {
  return loadI32(32, currentTlb.add(bits.and(PageBit.Global).div(PageBit.Global / 4)), Tail.LocalAge);
}

/** When the ages run out, all is dropped, so that they can be used again. */
function growOlder(code: FunctionBuilder, tlb: I32, age: Tail): void {
  const newest = code.keep(loadI32(32, tlb, Tail.NewestAge).add(1));
  for (const field of [age, Tail.NewestAge]) code.store(32, tlb, field, newest);
  code.rarely(newest.eq(OLDEST), () => {
    clear(code, tlb, Tail.Displacement);
    dropAll.call(code);
  });
}

function markOf(code: FunctionBuilder, address: I64, shift: I32): { byte: I32; bit: I32 } {
  const page = address.shr(shift.widen()).shl(5).or(shift.widen());
  const hash = code.keep(
    page
      .mul(0x9e37_79b9_7f4a_7c15n)
      .shr(64 - HASH_BITS)
      .low(),
  );
  return { byte: code.keep(currentTlb.add(hash.shr(3))), bit: i32(1).shl(hash.and(7)) };
}

function clear(code: FunctionBuilder, start: I32, size: number): void {
  code.statement(Op.MemoryFill, [0], [start, ZERO, i32(size)]);
}
