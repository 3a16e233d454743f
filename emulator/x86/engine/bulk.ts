import type { FunctionBuilder } from '../../wasm/function-builder';
import { Op } from '../../wasm/opcodes';
import { type I32, type I64, type Integer, ZERO } from '../../wasm/values';
import { Access } from '../architecture';
import type { Instrumentation } from '../emitter/instrumentation';
import { lookup } from '../paging/address-cache';
import { cacheEntryFor, restOfPage } from './locate';

/**
 * copyElements(to, from, count, log2 of the size) does as much of an upward REP MOVS as lies in the pages at hand, and
 * returns the number of elements: 0 if the address cache lacks a page.
 */
export function emitCopyElements(code: FunctionBuilder, instrumentation?: Instrumentation): void {
  const scale = code.i32Parameter(3);
  const to = hostOrGiveUp(code, Access.Write, code.i64Parameter(0));
  const from = hostOrGiveUp(code, Access.Read, code.i64Parameter(1));
  // Where the destination lies just above the source, each run must end before it reads what it wrote.
  const room = smallest(code, smallest(code, restOfPage(to), restOfPage(from)), to.sub(from));
  const count = elementsIn(code, room, { from, to }, instrumentation);
  code.statement(Op.MemoryCopy, [0, 0], [to, from, count.shl(scale)]);
  code.return(count);
}

/** fillElements(to, value, count, log2 of the size) is the same for REP STOS. The value is repeated to 64 bits. */
export function emitFillElements(code: FunctionBuilder, instrumentation?: Instrumentation): void {
  const [value, scale] = [code.i64Parameter(1), code.i32Parameter(3)];
  const to = hostOrGiveUp(code, Access.Write, code.i64Parameter(0));
  const count = elementsIn(code, restOfPage(to), { to }, instrumentation);
  const size = code.keep(count.shl(scale));
  code.if(value.eq(value.rotl(8)), () => {
    code.statement(Op.MemoryFill, [0], [to, value.low(), size]);
    code.return(count);
  });
  const done = code.i32Variable();
  code.loop((again) =>
    code.if(done.add(8).le(size), () => {
      code.store(64, to.add(done), 0, value);
      code.set(done, done.add(8));
      code.branch(again);
    }),
  );
  code.return(done.shr(scale));
}

/** As many of those that are asked for as fit some bytes at each host address. */
function elementsIn(
  code: FunctionBuilder,
  room: I32,
  { from, to }: { from?: I32; to: I32 },
  instrumentation?: Instrumentation,
): I32 {
  const scale = code.i32Parameter(3);
  const asked = code.keep(smallest(code, room.shr(scale).widen(), code.i64Parameter(2)).low());
  if (!instrumentation) return asked;
  const read = from ? instrumentation.passInBulk(code, from, asked.shl(scale), Access.Read) : asked.shl(scale);
  return code.keep(instrumentation.passInBulk(code, to, read, Access.Write).shr(scale));
}

function hostOrGiveUp(code: FunctionBuilder, access: Access, address: I64): I32 {
  const entry = code.keep(cacheEntryFor(access, address));
  code.if(lookup.hits(0, entry, address).isZero(), () => code.return(ZERO));
  return code.keep(lookup.host(0, entry, address));
}

function smallest<T extends Integer>({ keep }: FunctionBuilder, left: T, right: T): T {
  const [first, second] = [keep(left), keep(right)];
  return first.lt(second).select(first, second);
}
