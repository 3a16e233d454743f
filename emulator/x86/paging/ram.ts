import { PageFlag } from '../../core/frames';
import { FRAME_TABLE, Global, MIB, PAGE_FLAGS, PAGE_SHIFT, PAGE_SIZE } from '../../core/layout';
import { VIDEO_WINDOW } from '../../core/physical-memory';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, loadI32, ZERO } from '../../wasm/values';

/** The runtime's side of `Frames`. */

/** The host page of a kept frame number, or 0 unless that is plain RAM and has been touched. */
export function hostPageOf(frame: I32): I32 {
  const mayBeHidden = frame.sub(VIDEO_WINDOW / PAGE_SIZE).lt((MIB - VIDEO_WINDOW) / PAGE_SIZE);
  const isPlain = frame.lt(loadI32(32, ZERO, Global.FrameCount)).and(mayBeHidden.isZero());
  return isPlain.usually(loadI32(32, frame.shl(2), FRAME_TABLE), ZERO);
}

export function hasFlag(host: I32, flag: PageFlag): I32 {
  return loadI32(8, host.shr(PAGE_SHIFT), PAGE_FLAGS).and(flag).ne(0);
}

export function holdsCode(host: I32): I32 {
  return hasFlag(host, PageFlag.Code);
}

/** For a kept host address. */
export function noteChange(code: FunctionBuilder, host: I32): void {
  const page = host.shr(PAGE_SHIFT);
  code.store(8, page, PAGE_FLAGS, loadI32(8, page, PAGE_FLAGS).or(PageFlag.Changed));
}
