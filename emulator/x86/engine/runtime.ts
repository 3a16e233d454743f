import { Global, PAGE_SIZE } from '../../core/layout';
import type { PhysicalMemory } from '../../core/physical-memory';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type Declaration, instantiate, ModuleBuilder } from '../../wasm/module-builder';
import { Op, Type } from '../../wasm/opcodes';
import { I32, i32, type I64, i64, type Integer, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Seg } from '../architecture';
import { defineX87Functions } from '../instructions/x87/plain/functions';
import { emitInterpret, emitWarm } from '../interpreter/loop';
import { LISTING_SLOT, NEAR_LIMIT_SLOT } from '../interpreter/function-table';
import { ModeBit } from '../mode';
import { At, segmentAt, SegmentField } from '../state-layout';
import { cacheTable, dropAll, dropWrites, lookup } from '../paging/address-cache';
import { locateTableEntry } from '../paging/page-walker';
import { holdsCode } from '../paging/ram';
import { flushAll, flushLocal } from '../paging/tlb';
import { type PagingExports, refill, withHalves } from '../paging/translation';
import { emitStatusFlags } from '../emitter/flags';
import { jumpLookup } from '../interpreter/jump-cache';
import { forHost, Miss, REGION, Runtime, Site, SITE_WRITES } from '../emitter/runtime-interface';
import { divideWide } from '../emitter/wide-arithmetic';

/** What the runtime calls in JavaScript. */
export interface Host {
  locate(low: number, high: number, site: number, executed: number): number;
  locateTableEntry(frame: number, offset: number, isWritten: number): number;
  commit(): void;
  routine(number: number, site: number, executed: number, first: bigint, second: bigint, third: bigint): bigint;
  wordRoutine(number: number, site: number, executed: number, first: number, second: number, third: number): number;
}

export interface RuntimeExports extends WebAssembly.Exports, PagingExports {
  /** Runs translated code until `At.limit`, or until there is none for the next instruction. */
  dispatch(): Miss;
  /** Runs a listing, and returns the count after it. */
  interpret(listing: number, executed: number): number;
  /** The same, and counts it towards its compilation. */
  warm(listing: number, executed: number): number;
  statusFlagsForHost(): number;
}

const DISPATCH: Declaration = { name: 'dispatch', parameters: [], results: [Type.I32] };
const HOST_LOCATE: Declaration = { ...forHost(Runtime.locate), parameters: [Type.I32, Type.I32, Type.I32, Type.I32] };

const PASSED_ON = new Map([Runtime.commit, Runtime.routine, Runtime.wordRoutine].map((one) => [one, forHost(one)]));

/** The next machine gets the same module, and with it the code that V8 has optimised. */
let compiled: WebAssembly.Module | undefined;

/**
 * The one module that all regions of a machine import from. Only it has the function table and calls JavaScript,
 * because V8 copies a table into each instance that imports it, and compiles a wrapper for each JavaScript import.
 */
export function createRuntime(memory: PhysicalMemory, table: WebAssembly.Table, host: Host): RuntimeExports {
  return instantiate((compiled ??= compile()), {
    memory: memory.wasm,
    table,
    locateForHost: host.locate,
    locateTableEntry: host.locateTableEntry,
    commitForHost: host.commit,
    routineForHost: host.routine,
    wordRoutineForHost: host.wordRoutine,
  }) as RuntimeExports;
}

function compile(): WebAssembly.Module {
  const module = new ModuleBuilder([HOST_LOCATE, locateTableEntry, ...PASSED_ON.values()]);
  for (const exported of [...withHalves, flushLocal, flushAll, dropAll, dropWrites]) module.indexOf(exported);
  emitDispatch(module.define(DISPATCH), module.typeIndex(REGION));
  emitWarm(module.define({ ...REGION, name: 'warm' }), module.typeIndex(REGION));
  emitInterpret(module.define({ ...REGION, name: 'interpret' }), module.typeIndex(REGION));
  emitLocate(module.define(Runtime.locate), module.indexOf(HOST_LOCATE));
  for (const [declaration, callee] of PASSED_ON) emitCallOfHost(module.define(declaration), callee);
  emitStatusFlags(module.define(Runtime.statusFlags));
  emitStatusFlags(module.define(forHost(Runtime.statusFlags)));
  emitDivideWide(module.define(Runtime.divideWide));
  emitCopyElements(module.define(Runtime.copyElements));
  emitFillElements(module.define(Runtime.fillElements));
  defineX87Functions(module);
  return module.compile();
}

const codeLimit = loadI32(32, ZERO, At.mode)
  .and(ModeBit.Code64)
  .select(i64(-1), loadI64(32, ZERO, segmentAt(Seg.CS, SegmentField.Limit)));

function emitDispatch(code: FunctionBuilder, regionType: number): void {
  const { keep } = code;
  const executed = code.i32Variable();
  const leave = (missed: Miss) => () => {
    code.store(32, ZERO, At.executed, executed);
    code.return(i32(missed));
  };
  code.set(executed, loadI32(32, ZERO, At.executed));
  code.loop((again) => {
    const limit = keep(loadI32(32, ZERO, At.limit));
    code.rarely(executed.ge(limit), leave(Miss.None));
    const ip = keep(loadI64(64, ZERO, At.rip));
    // The sum wraps at 4 GiB. In 64-bit code the base is 0.
    const low = ip.low().add(loadI32(32, ZERO, At.codeBase));
    const address = keep(ip.shr(32).shl(32).or(low.widen()));
    const entry = keep(entryFor(Access.Execute, address));
    code.rarely(lookup.hits(0, entry, address).isZero(), () => {
      code.if(ip.gt(codeLimit), leave(Miss.Page));
      code.branchIf(refill.call(code, address, i32(Access.Execute)), again);
      leave(Miss.Page)();
    });
    const host = keep(lookup.host(0, entry, address));
    const line = keep(jumpLookup.line(host));
    for (const differs of jumpLookup.mismatches(line, host, ip, loadI32(32, ZERO, At.mode))) {
      code.rarely(differs, leave(Miss.Translation));
    }
    const run = (slot: I32, entry: I32) =>
      code.set(executed, new I32(Op.CallIndirect, [regionType, 0], [entry, executed, slot]));
    code.rarely(executed.add(jumpLookup.reach(line)).gt(limit), () => {
      code.if(jumpLookup.slot(line).ne(LISTING_SLOT), () => code.store(32, ZERO, At.lastRegion, jumpLookup.slot(line)));
      code.if(jumpLookup.listing(line).isZero(), leave(Miss.Translation));
      run(i32(NEAR_LIMIT_SLOT), jumpLookup.listing(line));
      code.branch(again);
    });
    run(jumpLookup.slot(line), jumpLookup.entry(line));
    code.branch(again);
  });
  code.unreachable();
}

/**
 * locate(address, site, executed) gives the host address for an access that missed the address cache. It settles those
 * within a page of RAM, but for writes to code, which the code bitmap tells from data beside it. All else is the MMU's.
 */
function emitLocate(code: FunctionBuilder, hostLocate: number): void {
  const LARGEST_CHECKED = 16;
  const [address, site, executed] = [code.i64Parameter(0), code.i32Parameter(1), code.i32Parameter(2)];
  const size = code.keep(site.shr(Site.SIZE_SHIFT));
  code.if(size.le(restOfPage(address.low())), () => {
    const isWrite = code.keep(site.and(SITE_WRITES).ne(0));
    const entry = code.keep(entryFor(Access.Write, address));
    const refilled = refill.call(code, address, site.shr(Site.ACCESS_SHIFT).and(Site.ACCESS_MASK));
    const host = code.keep(
      isWrite.and(lookup.hitsCodePage(entry, address)).usually(lookup.host(0, entry, address), refilled),
    );
    code.if(host, () => {
      code.returnIf(isWrite.and(holdsCode(host)).isZero(), host);
      const codeBytes = loadI32(32, host.shr(3).add(loadI32(32, ZERO, Global.CodeBitmap)))
        .shr(host.and(7))
        .and(i32(1).shl(size).sub(1));
      code.returnIf(codeBytes.isZero().and(size.le(LARGEST_CHECKED)), host);
    });
  });
  code.return(new I32(Op.Call, hostLocate, [address.low(), address.shr(32).low(), site, executed]));
}

/** commit() completes a write to the bounce buffer, and routine(number, site, executed, …) calls a `Routine`. */
function emitCallOfHost(code: FunctionBuilder, callee: Declaration): void {
  const parameters = callee.parameters.map((type, index) =>
    type === Type.I32 ? code.i32Parameter(index) : code.i64Parameter(index),
  );
  code.statement(Op.Call, code.module.indexOf(callee), parameters);
}

/** divideWide(high, low, divisor) */
function emitDivideWide(code: FunctionBuilder): void {
  code.return(divideWide(code, code.i64Parameter(0), code.i64Parameter(1), code.i64Parameter(2)));
}

/**
 * copyElements(to, from, count, log2 of the size) does as much of an upward REP MOVS as lies in the pages at hand, and
 * returns the number of elements: 0 if the address cache lacks a page.
 */
function emitCopyElements(code: FunctionBuilder): void {
  const scale = code.i32Parameter(3);
  const to = hostOrGiveUp(code, Access.Write, code.i64Parameter(0));
  const from = hostOrGiveUp(code, Access.Read, code.i64Parameter(1));
  // Where the destination lies just above the source, each run must end before it reads what it wrote.
  const room = smallest(code, smallest(code, restOfPage(to), restOfPage(from)), to.sub(from));
  const count = code.keep(smallest(code, room.shr(scale).widen(), code.i64Parameter(2)).low());
  code.statement(Op.MemoryCopy, [0, 0], [to, from, count.shl(scale)]);
  code.return(count);
}

/** fillElements(to, value, count, log2 of the size) is the same for REP STOS. The value is repeated to 64 bits. */
function emitFillElements(code: FunctionBuilder): void {
  const [value, scale] = [code.i64Parameter(1), code.i32Parameter(3)];
  const to = hostOrGiveUp(code, Access.Write, code.i64Parameter(0));
  const count = code.keep(smallest(code, restOfPage(to).shr(scale).widen(), code.i64Parameter(2)).low());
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

/** The host address of an address's entry in the cache, at the current privilege. */
function entryFor(access: Access, address: I64): I32 {
  const table = loadI32(32, ZERO, At.fetchTable).add(cacheTable(access, false) - cacheTable(Access.Execute, false));
  return lookup.entry(address).add(table);
}

function hostOrGiveUp(code: FunctionBuilder, access: Access, address: I64): I32 {
  const entry = code.keep(entryFor(access, address));
  code.if(lookup.hits(0, entry, address).isZero(), () => code.return(ZERO));
  return code.keep(lookup.host(0, entry, address));
}

function restOfPage(host: I32): I32 {
  return i32(PAGE_SIZE).sub(host.and(PAGE_SIZE - 1));
}

function smallest<T extends Integer>({ keep }: FunctionBuilder, left: T, right: T): T {
  const [first, second] = [keep(left), keep(right)];
  return first.lt(second).select(first, second);
}
