import { loadI32, ZERO } from '../../wasm/values';
import { Cr4, Vector } from '../architecture';
import { At } from '../state-layout';
import type { Context, Semantics } from '../emitter/context';
import { fault } from '../emitter/flow';

const outsideRing0 = fault(Vector.GeneralProtection, 'this instruction needs ring 0');
const preventedByUmip = fault(Vector.GeneralProtection, 'CR4.UMIP keeps this instruction for ring 0');
const withoutDescriptors = fault(Vector.InvalidOpcode, 'this instruction needs protected mode');

export const cr0 = loadI32(32, ZERO, At.cr0);
export const cr4 = loadI32(32, ZERO, At.cr4);

/** Makes a wrapper that puts a check before an instruction. The check returns false if it always faults. */
export function guard(check: (context: Context) => boolean): (semantics: Semantics) => Semantics {
  return (semantics) => {
    const emit = (context: Context) => check(context) && semantics(context);
    return Object.assign(emit, { transfers: semantics.transfers ?? false });
  };
}

export const privileged = guard(({ mode, flow }) => {
  if (mode.cpl > 0) flow.raise(outsideRing0);
  return mode.cpl === 0;
});

export const protectedOnly = guard(({ mode, flow }) => {
  if (!mode.descriptors) flow.raise(withoutDescriptors);
  return mode.descriptors;
});

export const unlessUmip = guard(({ mode, flow }) => {
  if (mode.cpl > 0) flow.raiseIf(cr4.and(Cr4.UMIP), preventedByUmip);
  return true;
});
