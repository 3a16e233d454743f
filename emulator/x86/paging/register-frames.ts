import { Global } from '../../core/layout';
import { type I32, loadI32 } from '../../wasm/values';

/** A small cache of the frames in which only devices answer. An access to one goes straight to the device. */

const INDEX_BITS = 4;
const SPREAD = 0x9e37_79b1;

/** For a kept frame number. */
export function isRegisterFrame(frame: I32): I32 {
  const known = loadI32(
    32,
    frame
      .mul(SPREAD)
      .shr(32 - INDEX_BITS)
      .shl(2),
    Global.RegisterFrames,
  );
  return known.eq(frame).and(frame.ne(0));
}

export function noteRegisterFrame(memory: DataView, frame: number): void {
  memory.setUint32(Global.RegisterFrames + 4 * (Math.imul(frame, SPREAD) >>> (32 - INDEX_BITS)), frame, true);
}

export function forgetRegisterFrames(memory: Uint8Array): void {
  memory.fill(0, Global.RegisterFrames, Global.RegisterFrames + (4 << INDEX_BITS));
}
