import { ADDRESS_CACHE, Global, PAGE_SIZE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { loadV128, storeV128 } from '../../wasm/vectors';
import { Access } from '../architecture';

/**
 * What translated code knows of the running processor's TLB. It holds nothing that the TLB lacks, so any of it may be
 * dropped at any time. There is a direct-mapped table for each kind of access and each privilege, so that a hit needs no
 * check of permissions. An entry holds
 *
 *     tag    the page's last linear address, which is never 0; less 1 if the page holds translated code and the table
 *            is for writes, so that such a write misses here and is looked at by the runtime
 *     delta  the host address minus the linear address, in 32 bits
 *     lists  a byte for each of the lists of filled entries: whether it is on that
 */
export const ENTRIES = 8192;
const ENTRY_SIZE = 16;
const TABLE_SIZE = ENTRIES * ENTRY_SIZE;
const INDEX_MASK = TABLE_SIZE - ENTRY_SIZE;
const TAG_HIGH = 4;
const DELTA = 8;
const LIST = 12;
const LAST_BYTE = PAGE_SIZE - 1;

const ALL_ENTRIES = 6 * ENTRIES;

/** Dropping visits only the entries that were filled. Their numbers follow the tables, in 16 bits each. */
const LISTS = ADDRESS_CACHE + ALL_ENTRIES * ENTRY_SIZE;
const [LOCAL, GLOBAL] = [0, 1];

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

/** The same as `cacheTable`. */
export function tableFor(access: I32, isUser: I32): I32 {
  const kind = access.eq(Access.Update).select(i32(Access.Write), access);
  return kind.shl(1).add(isUser).mul(TABLE_SIZE).add(ADDRESS_CACHE);
}

/** For JavaScript, to which a linear address comes as its two halves, because a BigInt is slow. */
export function findCached(memory: DataView, table: number, low: number, high: number): number {
  const entry = entryOf(table, low);
  const hit = memory.getInt32(entry, true) === (low | LAST_BYTE) && memory.getInt32(entry + TAG_HIGH, true) === high;
  return hit ? (low + memory.getInt32(entry + DELTA, true)) >>> 0 : MISS;
}

export const fill = procedure(
  'fill',
  [I32, I64, I32, I32, I32],
  undefined,
  (code, table, address, host, list, guardsCode) => {
    const entry = code.keep(table.add(lookup.entry(address)));
    code.store(64, entry, 0, address.or(LAST_BYTE).sub(guardsCode.widen()));
    code.store(32, entry, DELTA, host.sub(address.low()));
    code.if(loadI32(8, entry.add(list), LIST).isZero(), () => enlist(code, entry, list));
  },
);

/** Spares global pages. */
export const dropLocal = procedure('dropLocal', [], undefined, (code) => dropList(code, LOCAL));

export const dropAll = procedure('dropAll', [], undefined, (code) => {
  dropList(code, LOCAL);
  dropList(code, GLOBAL);
});

/** Drops a page, given its last address, from the tables for fetches or from those for data. */
export function dropPage(code: FunctionBuilder, tag: I64, isFetch: I32): void {
  const entry = code.keep(lookup.entry(tag));
  const dropFrom = (access: Access) => {
    for (const table of [cacheTable(access, false), cacheTable(access, true)]) {
      code.if(loadI64(64, entry, table).or(1).eq(tag), () => code.store(32, entry, table, ZERO));
    }
  };
  code.if(
    isFetch,
    () => dropFrom(Access.Execute),
    () => [Access.Read, Access.Write].forEach(dropFrom),
  );
}

/** Drops the write entries of a host page, when it gets its first translation or loses its last. */
export const dropWrites = procedure('dropWrites', [I32], undefined, (code, hostPage) => {
  for (const list of [LOCAL, GLOBAL]) {
    eachIn(code, list, (entry) =>
      code.if(entry.sub(cacheTable(Access.Write, false)).lt(2 * TABLE_SIZE), () => {
        const page = loadI32(32, entry)
          .and(~LAST_BYTE)
          .add(loadI32(32, entry, DELTA));
        code.if(page.eq(hostPage), () => code.store(32, entry, 0, ZERO));
      }),
    );
  }
});

/** An entry that is set aside has its own address in the place of its lists, plus the number of its list. */
export const setAside = procedure('setAside', [I32], I32, (code, end) => {
  for (const list of [LOCAL, GLOBAL]) {
    eachIn(code, list, (entry) => {
      storeV128(code, end, 0, loadV128(entry));
      code.store(32, end, LIST, entry.add(list));
      code.set(end, end.add(ENTRY_SIZE));
    });
  }
  return end;
});

/** Into an empty cache, from between the start that `setAside` was given and the end that it gave. */
export const takeBack = procedure('takeBack', [I32, I32], undefined, (code, start, end) => {
  code.while(start.lt(end), () => {
    const place = code.keep(loadI32(32, start, LIST));
    const entry = code.keep(place.and(-ENTRY_SIZE));
    code.store(64, entry, 0, loadI64(64, start));
    code.store(32, entry, DELTA, loadI32(32, start, DELTA));
    enlist(code, entry, place.sub(entry));
    code.set(start, start.add(ENTRY_SIZE));
  });
});

export function countCached(memory: DataView): number {
  return memory.getInt32(Global.CacheLists + 4 * LOCAL, true) + memory.getInt32(Global.CacheLists + 4 * GLOBAL, true);
}

function enlist(code: FunctionBuilder, entry: I32, list: I32): void {
  const length = code.keep(lengthOf(list));
  code.store(8, entry.add(list), LIST, i32(1));
  code.store(16, placeIn(list, length), LISTS, entry.sub(ADDRESS_CACHE).div(ENTRY_SIZE));
  code.store(32, list.shl(2), Global.CacheLists, length.add(1));
}

function dropList(code: FunctionBuilder, list: number): void {
  eachIn(code, list, (entry) => {
    code.store(32, entry, 0, ZERO);
    code.store(8, entry, LIST + list, ZERO);
  });
  code.store(32, ZERO, Global.CacheLists + 4 * list, ZERO);
}

function eachIn(code: FunctionBuilder, list: number, visit: (entry: I32) => void): void {
  const index = code.variable(lengthOf(i32(list)));
  code.while(index, () => {
    code.set(index, index.sub(1));
    visit(
      code.keep(
        loadI32(16, placeIn(i32(list), index), LISTS)
          .mul(ENTRY_SIZE)
          .add(ADDRESS_CACHE),
      ),
    );
  });
}

function lengthOf(list: I32): I32 {
  return loadI32(32, list.shl(2), Global.CacheLists);
}

function placeIn(list: I32, index: I32): I32 {
  return list.mul(ALL_ENTRIES).add(index).shl(1);
}

function entryOf(table: number, low: number): number {
  return table + ((low >>> 8) & INDEX_MASK);
}
