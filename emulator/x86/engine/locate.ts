import { BOUNCE, Global, MISS_COUNTS, PAGE_SIZE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { procedure } from '../../wasm/procedure';
import { I32, i32, type I64, loadI32, ZERO } from '../../wasm/values';
import { Access } from '../architecture';
import { Site, SITE_WRITES } from '../emitter/runtime-interface';
import { cacheTable, lookup } from '../paging/address-cache';
import { holdsCode } from '../paging/ram';
import { isRegisterFrame } from '../paging/register-frames';
import { foundFrame, lastRefusal, refill } from '../paging/translation';
import { At } from '../state-layout';

/** (the halves of an address, site, executed) → host address: the MMU's slow path. */
export const locateSlowly = procedure('locateSlowly', [I32, I32, I32, I32], I32);

/** (frame, offset, site, executed): an aligned access of up to 4 bytes to a device, by way of the bounce buffer. */
export const accessRegister = procedure('accessRegister', [I32, I32, I32, I32], undefined);

/** (the halves of an address, site, executed) → 0: notes the fault for `lastRefusal`, which is far cheaper than to throw it. */
export const refuse = procedure('refuse', [I32, I32, I32, I32], I32);

export const commitSlowly = procedure('commitSlowly', [], undefined);

const pending = (index: number) => loadI32(32, ZERO, Global.PendingWrite + 4 * index);

/** commit() completes a write to the bounce buffer. */
export function emitCommit(code: FunctionBuilder): void {
  const frame = code.keep(pending(0));
  code.store(32, ZERO, Global.PendingWrite, ZERO);
  code.if(
    frame,
    () => accessRegister.call(code, frame, pending(1), pending(2), pending(3)),
    () => commitSlowly.call(code),
  );
}

/**
 * locate(address, site, executed) gives the host address for an access that missed the address cache. It settles those
 * within a page of RAM, but for writes to code, which the code bitmap tells from data beside it. All else is the MMU's.
 * To a site that can stop it may give 0, for a fault.
 */
export function emitLocate(code: FunctionBuilder): void {
  const LARGEST_CHECKED = 16;
  const [address, site, executed] = [code.i64Parameter(0), code.i32Parameter(1), code.i32Parameter(2)];
  const size = code.keep(site.shr(Site.SIZE_SHIFT));
  const counter = code.keep(site.and(PAGE_SIZE - 1).shl(2));
  code.store(32, counter, MISS_COUNTS, loadI32(32, counter, MISS_COUNTS).add(1));
  code.if(size.le(restOfPage(address.low())), () => {
    const isWrite = code.keep(site.and(SITE_WRITES).ne(0));
    const entry = code.keep(cacheEntryFor(Access.Write, address));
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
    code.if(host.isZero().and(site.and(Site.CAN_STOP).ne(0)), () => {
      code.if(lastRefusal, () => code.return(refuse.call(code, address.low(), address.shr(32).low(), site, executed)));
      tryRegister(code, address.low().and(PAGE_SIZE - 1), site, executed);
    });
  });
  code.return(locateSlowly.call(code, address.low(), address.shr(32).low(), site, executed));
}

/** Returns BOUNCE for a plain read or write of a register. A write waits for its value, so its site must be able to stop. */
function tryRegister(code: FunctionBuilder, offset: I32, site: I32, executed: I32): void {
  const [frame, size] = [code.keep(foundFrame), site.shr(Site.SIZE_SHIFT)];
  const access = site.shr(Site.ACCESS_SHIFT).and(Site.ACCESS_MASK);
  const isPlain = size.le(4).and(offset.or(size).and(size.sub(1)).isZero());
  code.if(isPlain.and(access.le(Access.Write)).and(isRegisterFrame(frame)), () => {
    code.if(
      access.eq(Access.Read),
      () => accessRegister.call(code, frame, offset, site, executed),
      () =>
        [frame, offset, site, executed].forEach((word, index) =>
          code.store(32, ZERO, Global.PendingWrite + 4 * index, word),
        ),
    );
    code.return(i32(BOUNCE));
  });
}

/** The host address of an address's entry in the cache, at the current privilege. */
export function cacheEntryFor(access: Access, address: I64): I32 {
  const table = loadI32(32, ZERO, At.fetchTable).add(cacheTable(access, false) - cacheTable(Access.Execute, false));
  return lookup.entry(address).add(table);
}

export function restOfPage(host: I32): I32 {
  return i32(PAGE_SIZE).sub(host.and(PAGE_SIZE - 1));
}
