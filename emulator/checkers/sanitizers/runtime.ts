import { FRAMES } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import type { ModuleBuilder } from '../../wasm/module-builder';
import { Type } from '../../wasm/opcodes';
import { type I32, i32, i64, loadI32, ZERO } from '../../wasm/values';
import { Access } from '../../x86/architecture';
import { declare } from '../../x86/emitter/runtime-interface';
import { cacheTable, lookup } from '../../x86/paging/address-cache';
import { GRANULE, SHADOW, Stamp, STAMPS, Trip, Word } from './planes';

/** What the sanitizers add to the runtime. */
export const Checks = {
  /** (host address, `Trip`) → whether JavaScript must hear of an access. */
  screen: declare('screenAccess', [Type.I32, Type.I32], Type.I32),
  /** (host address, `Trip`) notes a write. */
  stamp: declare('stampWrite', [Type.I32, Type.I32]),
  /** (address, size) makes a new frame of the stack unknown. Gives 0 unless it is whole words in a page at hand. */
  forget: declare('forgetFrame', [Type.I64, Type.I32], Type.I32),
};

export const word = (address: number) => loadI32(32, ZERO, address);

/** Without the bytes. */
export const ownStamp = word(Word.epoch).shl(Stamp.EpochShift).or(word(Word.writer));

export function defineChecks(module: ModuleBuilder): void {
  emitScreen(module.define(Checks.screen));
  emitStamp(module.define(Checks.stamp));
  emitForget(module.define(Checks.forget));
}

/** How many of some bytes need no more than a stamp, which those of a write get. */
export function passPlainBytes(code: FunctionBuilder, host: I32, size: I32, isStamped: boolean): I32 {
  const end = code.keep(word(Word.hearsWrites).select(host, host.add(size)));
  const granule = code.variable(host.and(-GRANULE));
  const stamp = loadI32(32, granule, STAMPS);
  const isPlain = stamp
    .and(Stamp.Atomic | Stamp.Suspect)
    .or(isUnordered(stamp))
    .isZero();
  code.while(granule.lt(end).and(isPlain), () => {
    if (isStamped) code.store(32, granule, STAMPS, granule.ge(FRAMES).select(ownStamp.or(Stamp.Bytes), ZERO));
    code.set(granule, granule.add(GRANULE));
  });
  const reached = code.keep(granule.lt(end).select(granule, end));
  return code.keep(reached.gt(host).select(reached.sub(host), ZERO));
}

function isUnordered(stamp: I32): I32 {
  const writer = stamp.shr(Stamp.WriterShift).and(Stamp.WriterMask);
  return stamp.shr(Stamp.EpochShift).gt(loadI32(32, writer.shl(2), Word.known));
}

function eachGranule(code: FunctionBuilder, visit: (granule: I32, stamp: I32) => void): void {
  const [host, trip] = [code.i32Parameter(0), code.i32Parameter(1)];
  const granule = code.variable(host.and(-GRANULE));
  code.loop((again) => {
    visit(granule, code.keep(loadI32(32, granule, STAMPS)));
    code.set(granule, granule.add(GRANULE));
    code.branchIf(granule.lt(host.add(trip.and(Trip.Size))), again);
  });
}

function emitScreen(code: FunctionBuilder): void {
  const isWrite = code.keep(code.i32Parameter(1).and(Trip.Kind).ne(Trip.Read));
  code.returnIf(word(Word.hearsWrites).and(isWrite), i32(1));
  eachGranule(code, (granule, stamp) => {
    code.returnIf(isUnordered(stamp).or(stamp.and(isWrite.mul(Stamp.Suspect))), i32(1));
    const isOthers = stamp.and(Stamp.WriterMask << Stamp.WriterShift).ne(word(Word.writer));
    code.if(isOthers.and(isWrite.isZero()).and(granule.ge(FRAMES)), () =>
      code.store(32, granule, STAMPS, stamp.or(Stamp.Shared)),
    );
  });
  code.return(ZERO);
}

/** A write that others may wait for has an epoch of its own, so that it publishes no write that comes after it. */
function emitStamp(code: FunctionBuilder): void {
  const [host, trip] = [code.i32Parameter(0), code.i32Parameter(1)];
  code.returnIf(host.lt(FRAMES));
  const isAtomic = code.keep(trip.and(Trip.Kind).eq(Trip.Atomic));
  const publishes = code.keep(isAtomic.or(loadI32(32, host.and(-GRANULE), STAMPS).and(Stamp.Shared | Stamp.Atomic)));
  const nextEpoch = () =>
    code.rarely(publishes, () =>
      code.store(32, ZERO, Word.epoch, word(Word.epoch).add(word(Word.epoch).lt(Stamp.LastEpoch))),
    );
  code.rarely(isAtomic, () => code.store(32, ZERO, Word.atomics, word(Word.atomics).add(1)));
  nextEpoch();
  const mine = code.keep(ownStamp.or(isAtomic.mul(Stamp.Atomic)));
  eachGranule(code, (granule, stamp) => {
    const below = (address: I32) => {
      const count = code.keep(address.sub(granule));
      return count.ltSigned(0).select(ZERO, count.lt(GRANULE).select(i32(1).shl(count).sub(1), i32(Stamp.Bytes)));
    };
    const bytes = below(host.add(trip.and(Trip.Size))).xor(below(host));
    const stamped = mine.or(bytes).or(stamp.and(Stamp.Atomic));
    code.if(stamp.ne(Stamp.Guard), () => code.store(32, granule, STAMPS, stamped));
  });
  nextEpoch();
}

function emitForget(code: FunctionBuilder): void {
  const [address, size] = [code.i64Parameter(0), code.i32Parameter(1)];
  const [table, entry] = [cacheTable(Access.Write, false), code.keep(lookup.entry(address))];
  const isAtHand = lookup.hits(table, entry, address.add(size.widen()).sub(1));
  code.returnIf(isAtHand.isZero().or(size.and(3)), ZERO);
  const host = code.keep(lookup.host(table, entry, address));
  code.while(size, () => {
    code.set(size, size.sub(4));
    code.store(32, host.add(size), SHADOW, i64(-1));
  });
  code.return(i32(1));
}
