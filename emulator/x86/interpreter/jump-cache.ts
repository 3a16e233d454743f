import { JUMP_CACHE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, i32, type I64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { EntryField } from './entries';

/** Leads from code to its translation. It goes by host address, so it outlives changes of the page tables. */

/**
 * In instructions. Larger regions take V8 disproportionately long to optimise. It is also a listing's reach: near the
 * limit even compiled code comes to listings, which must not make those hot.
 */
export const MAX_REGION_SIZE = 600;

const INDEX_BITS = 16;
const INDEX_MASK = 2 ** INDEX_BITS - 1;
const LINE_SHIFT = 5;

enum Field {
  Ip = 0,
  /** With the limit of CS, as in `At.mode`. */
  Mode = 8,
  Host = 16,
  /** A region's route, or the entry of a listing. */
  Argument = 20,
  Slot = 24,
  Reach = 26,
  /** The entry, if it has a listing to run closer to the limit, or 0. */
  Listing = 28,
}

/** The cache as the dispatcher reads it. */
export const jumpLookup = {
  line: (host: I32): I32 => host.xor(host.shr(INDEX_BITS)).and(INDEX_MASK).shl(LINE_SHIFT),
  /** Each is tested by a branch of its own, which is less work than combining them. */
  mismatches: (line: I32, host: I32, ip: I64, mode: I64): I32[] => [
    loadI64(64, line, JUMP_CACHE + Field.Ip).ne(ip),
    loadI32(32, line, JUMP_CACHE + Field.Host).ne(host),
    loadI64(64, line, JUMP_CACHE + Field.Mode).ne(mode),
  ],
  slot: (line: I32): I32 => loadI32(16, line, JUMP_CACHE + Field.Slot),
  argument: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Argument),
  reach: (line: I32): I32 => loadI32(16, line, JUMP_CACHE + Field.Reach),
  listing: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Listing),
  forget: (code: FunctionBuilder, line: I32): void => code.store(32, line, JUMP_CACHE + Field.Host, ZERO),
};

export function fillLine(code: FunctionBuilder, entry: I32, hasRegion: I32): void {
  const field = (offset: EntryField) => loadI32(32, entry, offset);
  const line = code.keep(jumpLookup.line(field(EntryField.Host)));
  for (const [bits, offset, value] of [
    [64, Field.Ip, loadI64(64, entry, EntryField.Ip)],
    [64, Field.Mode, field(EntryField.Limit).widen().shl(32).or(field(EntryField.Mode).widen())],
    [32, Field.Host, field(EntryField.Host)],
    [32, Field.Argument, hasRegion.select(field(EntryField.Route), entry)],
    [16, Field.Slot, field(EntryField.Slot)],
    [16, Field.Reach, hasRegion.select(field(EntryField.Reach), i32(MAX_REGION_SIZE))],
    [32, Field.Listing, field(EntryField.First).select(entry, ZERO)],
  ] as const) {
    code.store(bits, line, JUMP_CACHE + offset, value);
  }
}

export function forgetLine(memory: DataView, host: number): void {
  memory.setUint32(JUMP_CACHE + (((host ^ (host >>> INDEX_BITS)) & INDEX_MASK) << LINE_SHIFT) + Field.Host, 0, true);
}
