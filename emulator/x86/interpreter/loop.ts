import type { FunctionBuilder } from '../../wasm/function-builder';
import { Op } from '../../wasm/opcodes';
import { procedure } from '../../wasm/procedure';
import { I32, i32, loadI32, loadI64, ZERO } from '../../wasm/values';
import { GOES_ON, REGION } from '../emitter/runtime-interface';
import { At } from '../state-layout';
import { EntryField } from './entries';
import { jumpLookup } from './jump-cache';
import { Field, STEP } from './records';

/** Runs a slot of the function table, and gives the count after it. */
export function runSlot(code: FunctionBuilder, slot: I32, argument: I32, executed: I32): I32 {
  return new I32(Op.CallIndirect, [code.module.typeIndex(REGION), 0], [argument, executed, slot]);
}

/** Runs an entry's listing, and counts that towards its compilation. To the dispatcher it is a region like any other. */
export const warm = procedure('warm', [I32, I32], I32, (code, entry, executed) => {
  const patience = code.keep(loadI32(32, entry, EntryField.Patience));
  // The dispatcher then misses, and the code cache finds the listing hot.
  code.rarely(patience.isZero(), () => {
    jumpLookup.forget(code, jumpLookup.line(loadI32(32, entry, EntryField.Host)));
    code.return(executed);
  });
  code.store(32, entry, EntryField.Patience, patience.sub(1));
  return runListing(code, entry, executed);
});

/** The same, but it leaves the patience alone. */
export const interpret = procedure('interpret', [I32, I32], I32, runListing);

export const runStep = procedure('runStep', [I32], I32, (code, executed) => run(code, i32(STEP), i32(STEP), executed));

function runListing(code: FunctionBuilder, entry: I32, executed: I32): I32 {
  return run(code, loadI32(32, entry, EntryField.First), code.keep(loadI32(32, entry, EntryField.Last)), executed);
}

/** It stops at the limit. */
function run(code: FunctionBuilder, first: I32, last: I32, executed: I32): I32 {
  const record = code.variable(first.sub(Field.Size));
  code.loop((again) => {
    code.set(record, record.add(Field.Size));
    code.set(executed, runSlot(code, loadI32(32, record, Field.Handler), record, executed));
    code.returnIf(executed.lt(GOES_ON), executed);
    code.set(executed, executed.xor(GOES_ON));
    code.branchIf(record.lt(last).and(executed.lt(loadI32(32, ZERO, At.limit))), again);
  });
  code.store(64, ZERO, At.rip, loadI64(64, record, Field.Next));
  return executed;
}
