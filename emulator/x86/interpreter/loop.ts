import type { FunctionBuilder } from '../../wasm/function-builder';
import { Op } from '../../wasm/opcodes';
import { I32, loadI32, loadI64, ZERO } from '../../wasm/values';
import { At } from '../state-layout';
import { jumpLookup } from './jump-cache';
import { Field, Header } from './records';

/** A handler adds this to the count that it returns, unless its instruction has branched. */
export const GOES_ON = 1 << 31;

/** The runtime's warm(listing, executed), which to the dispatcher is a region like any other. */
export function emitWarm(code: FunctionBuilder, regionType: number): void {
  const [record, executed] = [code.i32Parameter(0), code.i32Parameter(1)];
  const patience = code.keep(loadI32(32, record, Header.Patience));
  // The dispatcher then misses, and the code cache finds the listing hot.
  code.rarely(patience.isZero(), () => {
    jumpLookup.forget(code, loadI32(32, record, Header.Line));
    code.return(executed);
  });
  code.store(32, record, Header.Patience, patience.sub(1));
  emitInterpret(code, regionType);
}

/** The runtime's interpret(listing, executed), which leaves the listing's patience alone. It stops at the limit. */
export function emitInterpret(code: FunctionBuilder, regionType: number): void {
  const [record, executed] = [code.i32Parameter(0), code.i32Parameter(1)];
  const last = code.keep(loadI32(32, record, Header.End).sub(Field.Size));
  code.set(record, record.add(Header.Size - Field.Size));
  code.loop((again) => {
    code.set(record, record.add(Field.Size));
    code.set(
      executed,
      new I32(Op.CallIndirect, [regionType, 0], [record, executed, loadI32(32, record, Field.Handler)]),
    );
    code.if(executed.lt(GOES_ON), () => code.return(executed));
    code.set(executed, executed.xor(GOES_ON));
    code.branchIf(record.lt(last).and(executed.lt(loadI32(32, ZERO, At.limit))), again);
  });
  code.store(64, ZERO, At.rip, loadI64(64, record, Field.Next));
  code.return(executed);
}
