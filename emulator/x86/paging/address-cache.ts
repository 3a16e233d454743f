import { ADDRESS_CACHE, PAGE_SIZE } from '../../core/layout';
import { type I32, type I64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access } from '../architecture';

/**
 * What translated code knows of the running processor's TLB. It holds nothing that the TLB lacks, so any of it may be
 * dropped at any time. There is a direct-mapped table for each kind of access and each privilege, so that a hit needs no
 * check of permissions. An entry holds
 *
 *     tag    the page's last linear address, which is never 0; less 1 if the page holds translated code and the table
 *            is for writes, so that such a write misses here and is looked at by the runtime
 *     delta  the host address minus the linear address, in 32 bits
 *     list   which of the lists of filled entries it is on
 */
export const ENTRIES = 8192;
const ENTRY_SIZE = 16;
const TABLE_SIZE = ENTRIES * ENTRY_SIZE;
const INDEX_MASK = TABLE_SIZE - ENTRY_SIZE;
const TAG_HIGH = 4;
const DELTA = 8;
const LIST = 12;
const LAST_BYTE = PAGE_SIZE - 1;

const LOCAL = 1;
const GLOBAL = 2;

export const MISS = -1;

/** The host address of a table. */
export function cacheTable(access: Access, user: boolean): number {
  return ADDRESS_CACHE + TABLE_SIZE * (2 * (access === Access.Update ? Access.Write : access) + Number(user));
}

/** The lookup as translated code does it. `entry` is `tlbEntry(address)`, plus the table if `table` is 0. */
export const lookup = {
  entry: (address: I64): I32 => address.low().shr(8).and(INDEX_MASK),
  /** The entry comes from the first byte and the tag from the last, so an access that crosses a page never hits. */
  hits: (table: number, entry: I32, lastByte: I64): I32 => loadI64(64, entry, table).eq(lastByte.or(LAST_BYTE)),
  hitsCodePage: (entry: I32, lastByte: I64): I32 => loadI64(64, entry).add(1).eq(lastByte.or(LAST_BYTE)),
  delta: (table: number, entry: I32): I32 => loadI32(32, entry, table + DELTA),
  host: (table: number, entry: I32, address: I64): I32 => address.low().add(lookup.delta(table, entry)),
  /** Whether a page whose address is known now is still at a host address. */
  stillMaps: (table: number, page: bigint, hostPage: number): I32 => {
    const low = Number(BigInt.asIntN(32, page));
    const entry = entryOf(table, low);
    return loadI64(64, ZERO, entry)
      .eq(page + BigInt(LAST_BYTE))
      .and(loadI32(32, ZERO, entry + DELTA).eq(hostPage - low));
  },
};

/** Fills and empties the tables. A linear address comes as its two halves, because a BigInt is slow. */
export class AddressCache {
  /** Dropping visits only the entries that were filled. */
  private local: number[] = [];
  private global: number[] = [];

  constructor(private readonly memory: DataView) {}

  find(table: number, low: number, high: number): number {
    const { memory } = this;
    const entry = entryOf(table, low);
    const hit = memory.getInt32(entry, true) === (low | LAST_BYTE) && memory.getInt32(entry + TAG_HIGH, true) === high;
    return hit ? (low + memory.getInt32(entry + DELTA, true)) >>> 0 : MISS;
  }

  fill(table: number, low: number, high: number, host: number, isGlobal: boolean, guardsCode: boolean): void {
    const { memory } = this;
    const entry = entryOf(table, low);
    memory.setInt32(entry, (low | LAST_BYTE) - Number(guardsCode), true);
    memory.setInt32(entry + TAG_HIGH, high, true);
    memory.setInt32(entry + DELTA, host - low, true);
    const list = isGlobal ? GLOBAL : LOCAL;
    const lists = memory.getUint8(entry + LIST);
    if (lists & list) return;
    memory.setUint8(entry + LIST, lists | list);
    (isGlobal ? this.global : this.local).push(entry);
  }

  drop(): void {
    this.dropLocal();
    this.dropList(this.global, GLOBAL);
    this.global = [];
  }

  /** Spares global pages. */
  dropLocal(): void {
    this.dropList(this.local, LOCAL);
    this.local = [];
  }

  /** Drops a page, and any that would take its place, from the tables for fetches or from those for data. */
  dropPage(low: number, isFetch: boolean): void {
    const [first, last] = isFetch ? [Access.Execute, Access.Execute] : [Access.Read, Access.Write];
    for (let table = cacheTable(first, false); table <= cacheTable(last, true); table += TABLE_SIZE) {
      this.memory.setInt32(entryOf(table, low), 0, true);
    }
  }

  /** Drops the write entries of a host page, when it gets its first translation or loses its last. */
  dropWrites(hostPage: number): void {
    const { memory } = this;
    const first = cacheTable(Access.Write, false);
    for (const list of [this.local, this.global]) {
      for (const entry of list) {
        if (entry < first || entry >= first + 2 * TABLE_SIZE) continue;
        const page = ((memory.getInt32(entry, true) & ~LAST_BYTE) + memory.getInt32(entry + DELTA, true)) >>> 0;
        if (page === hostPage) memory.setInt32(entry, 0, true);
      }
    }
  }

  private dropList(entries: number[], list: number): void {
    for (const entry of entries) {
      this.memory.setInt32(entry, 0, true);
      this.memory.setUint8(entry + LIST, this.memory.getUint8(entry + LIST) & ~list);
    }
  }
}

function entryOf(table: number, low: number): number {
  return table + ((low >>> 8) & INDEX_MASK);
}
