import { Global, PAGE_SHIFT, PAGE_SIZE } from '../../core/layout';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, loadI32, ZERO } from '../../wasm/values';
import { Access, Cr0, Cr4, LINEAR_ADDRESS_BITS } from '../architecture';
import { At } from '../state-layout';
import { Privilege, WRITES } from './access';
import { fill, tableFor } from './address-cache';
import { PageBit } from './page-bits';
import { checkRights, isUnderSmap, walk } from './page-walker';
import { holdsCode, hostPageOf, noteChange } from './ram';
import { Refusal } from './refusal';
import { add, flushPage, holds, lookUp, remove, Translation } from './tlb';

/** From a linear address to a host address, for the running processor. */

const found = (field: Translation) => loadI32(32, ZERO, Global.Found + field);
export const foundFrame = found(Translation.Frame);
export const lastRefusal = loadI32(32, ZERO, Global.Refusal);

/**
 * Gives a `Refusal`, or leaves the page's frame and bits in `Global.Found`. An entry that would fault, or a clean one that
 * is written through, is looked up again in the page tables. Unless it `isReal`, the guest cannot tell.
 */
const translate = procedure('translate', [I64, I32, I32, I32], I32, (code, address, access, privilege, isReal) => {
  const { keep } = code;
  const unused = keep(
    loadI32(32, ZERO, At.cr4)
      .and(Cr4.LA57)
      .select(i32(64 - LINEAR_ADDRESS_BITS), i32(16))
      .widen(),
  );
  const give = (frame: I32, bits: I32) => {
    code.store(32, ZERO, Global.Found + Translation.Frame, frame);
    code.store(32, ZERO, Global.Found + Translation.Bits, bits);
    code.return(i32(Refusal.None));
  };
  code.returnIf(address.shl(unused).shrSigned(unused).ne(address), i32(Refusal.NotCanonical));
  code.if(loadI32(32, ZERO, At.cr0).and(Cr0.PG).isZero(), () => give(address.low().shr(PAGE_SHIFT), ZERO));

  const isFetch = keep(access.eq(Access.Execute));
  const entry = lookUp(code, address, isFetch);
  code.if(holds(entry, address), () => {
    const bits = keep(loadI32(32, entry, Translation.Bits));
    const mustMark = bits.and(PageBit.Dirty).isZero().and(access.and(WRITES));
    const isUsable = mustMark.or(checkRights.call(code, bits, access, privilege)).isZero();
    code.if(isUsable, () => give(loadI32(32, entry, Translation.Frame), bits));
    code.if(isReal, () => remove(code, entry, address, isFetch));
  });
  const refusal = keep(walk.call(code, address, access, privilege, isReal));
  code.if(refusal.isZero().and(isReal), () => add(code, address, isFetch));
  return refusal;
});

/** Puts what has just been translated into the address cache, if it may stay there. */
const cache = procedure('cache', [I64, I32, I32, I32], undefined, (code, address, access, privilege, host) => {
  const isUser = code.keep(privilege.eq(Privilege.User));
  const isGlobal = code.keep(found(Translation.Bits).and(PageBit.Global).ne(0));
  const isWrite = code.keep(access.and(WRITES));
  code.if(isWrite, () => noteChange(code, host));
  code.returnIf(isUnderSmap(found(Translation.Bits), privilege).and(access.ne(Access.Execute)));
  fill.call(code, tableFor(access, isUser), address, host, isGlobal, isWrite.and(holdsCode(host)));
  code.if(isWrite, () => fill.call(code, tableFor(i32(Access.Read), isUser), address, host, isGlobal, ZERO));
});

/**
 * The host address for an access that has missed the cache. 0 if it faults, may be watched, or is not to plain RAM. Only in
 * the first case is `lastRefusal` not 0, and only in the last `foundFrame`.
 */
export const refill = procedure('refill', [I64, I32], I32, (code, address, access) => {
  const privilege = code.keep(loadI32(32, ZERO, At.cpl).eq(3).mul(Privilege.User));
  code.store(32, ZERO, Global.Found + Translation.Frame, ZERO);
  code.store(32, ZERO, Global.Refusal, ZERO);
  code.returnIf(loadI32(32, ZERO, Global.ScreensAccesses), ZERO);
  code.store(32, ZERO, Global.Refusal, translate.call(code, address, access, privilege, i32(1)));
  code.returnIf(lastRefusal, ZERO);
  const page = code.keep(hostPageOf(code.keep(foundFrame)));
  code.returnIf(page.isZero(), ZERO);
  const host = code.keep(page.add(address.low().and(PAGE_SIZE - 1)));
  cache.call(code, address, access, privilege, host);
  return host;
});

const joined = (low: I32, high: I32) => high.widen().shl(32).or(low.widen());

/** For JavaScript, which gives an address as its two halves. */
export interface PagingExports {
  translateHalves(low: number, high: number, access: Access, privilege: Privilege, isReal: number): Refusal;
  cacheHalves(low: number, high: number, access: Access, privilege: Privilege, host: number): void;
  flushPageHalves(low: number, high: number): void;
  flushLocal(tlb: number): void;
  dropLocal(): void;
  flushAll(tlb: number): void;
  dropAll(): void;
  setAside(start: number): number;
  takeBack(start: number, end: number): void;
  dropWrites(hostPage: number): void;
}

export const withHalves = [
  procedure('translateHalves', [I32, I32, I32, I32, I32], I32, (code, low, high, ...rest) =>
    translate.call(code, joined(low, high), ...rest),
  ),
  procedure('cacheHalves', [I32, I32, I32, I32, I32], undefined, (code, low, high, ...rest) =>
    cache.call(code, joined(low, high), ...rest),
  ),
  procedure('flushPageHalves', [I32, I32], undefined, (code, low, high) => flushPage.call(code, joined(low, high))),
];
