import { Flag } from '../architecture';
import type { State } from '../state';

/** RFLAGS after POPF or IRET has popped an image of `size` bytes: what the privilege does not allow stays as it was. */
export function poppedFlags(state: State, image: number, size: number): number {
  let changeable = Flag.Status | Flag.TF | Flag.DF | Flag.NT | Flag.AC | Flag.ID;
  if (state.cpl === 0) changeable |= Flag.IOPL;
  if (state.cpl <= state.iopl) changeable |= Flag.IF;
  if (size === 2) changeable &= 0xffff;
  return (state.controlFlags & ~changeable & ~Flag.RF) | (image & changeable);
}
