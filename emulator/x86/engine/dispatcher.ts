import { procedure } from '../../wasm/procedure';
import { I32, i32, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access } from '../architecture';
import { GOES_ON, Miss } from '../emitter/runtime-interface';
import { LISTING_SLOT } from '../interpreter/function-table';
import { jumpLookup } from '../interpreter/jump-cache';
import { codeLimit, link } from '../interpreter/linker';
import { interpret, runSlot } from '../interpreter/loop';
import { lookup } from '../paging/address-cache';
import { refill } from '../paging/translation';
import { At } from '../state-layout';
import { cacheEntryFor } from './locate';

/** Runs translated code until `At.limit`, or until JavaScript must see to the next instruction. Gives a `Miss`. */
export const dispatch = procedure('dispatch', [], I32, (code) => {
  const { keep } = code;
  const executed = code.variable(loadI32(32, ZERO, At.executed));
  /** Makes the limit seem near, for an instruction that a region has given up. */
  const detour = code.i32Variable();
  const leave = (missed: Miss) => {
    code.store(32, ZERO, At.executed, executed);
    code.return(i32(missed));
  };
  code.loop((again) => {
    const limit = keep(loadI32(32, ZERO, At.limit));
    code.rarely(executed.ge(limit), () => {
      code.if(executed.lt(GOES_ON), () => leave(Miss.None));
      code.set(executed, executed.xor(GOES_ON));
      code.set(detour, i32(1 << 30));
    });
    const ip = keep(loadI64(64, ZERO, At.rip));
    // The sum wraps at 4 GiB. In 64-bit code the base is 0.
    const low = ip.low().add(loadI32(32, ZERO, At.codeBase));
    const address = keep(ip.shr(32).shl(32).or(low.widen()));
    const entry = keep(cacheEntryFor(Access.Execute, address));
    code.rarely(lookup.hits(0, entry, address).isZero(), () => {
      code.if(ip.le(codeLimit), () => code.branchIf(refill.call(code, address, i32(Access.Execute)), again));
      leave(Miss.Page);
    });

    const host = keep(lookup.host(0, entry, address));
    const line = keep(jumpLookup.line(host));
    const relink = () => {
      code.branchIf(link.call(code, host, executed.add(detour)), again);
      leave(Miss.Translation);
    };
    for (const differs of jumpLookup.mismatches(line, host, ip, loadI64(64, ZERO, At.mode)))
      code.rarely(differs, relink);
    code.rarely(executed.add(detour).add(jumpLookup.reach(line)).gt(limit), () => {
      code.if(jumpLookup.slot(line).ne(LISTING_SLOT), () => code.store(32, ZERO, At.lastRegion, jumpLookup.slot(line)));
      code.if(jumpLookup.listing(line).isZero(), relink);
      code.set(detour, ZERO);
      code.set(executed, interpret.call(code, jumpLookup.listing(line), executed));
      code.branch(again);
    });
    code.set(executed, runSlot(code, jumpLookup.slot(line), jumpLookup.argument(line), executed));
    code.branch(again);
  });
});
