import { Flag } from '../architecture';
import type { State } from '../state';

/** The flags that POPF and IRET change in any ring. */
export const POPPED = Flag.Status | Flag.TF | Flag.DF | Flag.NT | Flag.AC | Flag.ID;

/** RFLAGS after IRET has popped an image of `size` bytes: what the privilege does not allow stays as it was. */
export function poppedFlags(state: State, image: number, size: number): number {
  let changeable = POPPED;
  if (state.cpl === 0) changeable |= Flag.IOPL;
  if (state.cpl <= state.iopl) changeable |= Flag.IF;
  if (size === 2) changeable &= 0xffff;
  return (state.controlFlags & ~changeable & ~Flag.RF) | (image & changeable);
}
