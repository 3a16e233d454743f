import { JUMP_CACHE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, type I64, loadI32, loadI64, ZERO } from '../../wasm/values';

/** Where execution can enter translated code: a slot of the function table, and one of that region's entries or a listing. */
export interface Destination {
  readonly slot: number;
  readonly entry: number;
  /** It is entered only while this many instructions remain before the limit. */
  readonly reach: number;
}

const INDEX_BITS = 16;
const INDEX_MASK = 2 ** INDEX_BITS - 1;
const LINE_SHIFT = 5;

enum Field {
  Ip = 0,
  Host = 8,
  Mode = 12,
  Slot = 16,
  Entry = 20,
  Reach = 24,
  /** What runs the same code closer to the limit, or 0. */
  Listing = 28,
}

/** The cache as the dispatcher reads it. */
export const jumpLookup = {
  line: (host: I32): I32 => host.xor(host.shr(INDEX_BITS)).and(INDEX_MASK).shl(LINE_SHIFT),
  /** Each is tested by a branch of its own, which is less work than combining them. */
  mismatches: (line: I32, host: I32, ip: I64, mode: I32): I32[] => [
    loadI64(64, line, JUMP_CACHE + Field.Ip).ne(ip),
    loadI32(32, line, JUMP_CACHE + Field.Host).ne(host),
    loadI32(32, line, JUMP_CACHE + Field.Mode).ne(mode),
  ],
  slot: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Slot),
  entry: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Entry),
  reach: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Reach),
  listing: (line: I32): I32 => loadI32(32, line, JUMP_CACHE + Field.Listing),
  /** Empties the line at a host address. */
  forget: (code: FunctionBuilder, address: I32): void => code.store(32, address, Field.Host, ZERO),
};

/** Leads from code to its translation. It goes by host address, so it outlives changes of the page tables. */
export class JumpCache {
  constructor(private readonly memory: DataView) {}

  set(host: number, ip: bigint, mode: number, { slot, entry, reach }: Destination, listing = 0): void {
    const line = lineOf(host);
    this.memory.setBigUint64(line + Field.Ip, ip, true);
    this.memory.setUint32(line + Field.Host, host, true);
    this.memory.setUint32(line + Field.Mode, mode, true);
    this.memory.setUint32(line + Field.Slot, slot, true);
    this.memory.setUint32(line + Field.Entry, entry, true);
    this.memory.setUint32(line + Field.Reach, reach, true);
    this.memory.setUint32(line + Field.Listing, listing, true);
  }

  forget(host: number): void {
    this.memory.setUint32(lineOf(host) + Field.Host, 0, true);
  }
}

/** The host address of the line for some code. */
export function lineOf(host: number): number {
  return JUMP_CACHE + (((host ^ (host >>> INDEX_BITS)) & INDEX_MASK) << LINE_SHIFT);
}
