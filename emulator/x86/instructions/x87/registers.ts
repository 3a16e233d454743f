import type { FunctionBuilder } from '../../../wasm/function-builder';
import { type I32, i32, loadI32, ZERO } from '../../../wasm/values';
import { Exception, X87Control, X87Status } from '../../float/control-bits';
import { ALL_TAGS, REGISTER_COUNT, REGISTER_STRIDE, resetX87 } from '../../float/x87-unit';
import { At } from '../../state-layout';

// The x87's part of a processor's state, as translated code sees it. `At` says how it is kept.

const word = (at: number) => loadI32(32, ZERO, at);

export const control = word(At.x87Control);
export const status = word(At.x87Status);
export const top = word(At.x87Top);
export const tags = word(At.x87Tags);

const topField = top.div(REGISTER_STRIDE);

export const rounding = control.shr(X87Control.RoundingShift).and(3);
export const pendingExceptions = status.and(control.invert()).and(Exception.All);

export const statusWord = status
  .or(word(At.x87C1).shl(X87Status.C1Shift))
  .or(topField.shl(X87Status.TopShift))
  .or(pendingExceptions.select(i32(X87Status.ErrorSummary), ZERO));

/** A bit for each register that is not empty, by its physical number. */
export const physicalTags = rotatedRight(tags, i32(REGISTER_COUNT).sub(topField));

/** Where ST(index) lies, from `At.x87Registers` on. */
export function placeOf(index: number, from = top): I32 {
  return index === 0 ? from : from.add(REGISTER_STRIDE * index).and(REGISTER_STRIDE * (REGISTER_COUNT - 1));
}

export function setControl(code: FunctionBuilder, value: I32): void {
  code.store(32, ZERO, At.x87Control, value.and(X87Control.Defined).or(X87Control.AlwaysSet));
}

/** Takes kept values, in the form of `statusWord` and `physicalTags`. */
export function setStatusAndTags(code: FunctionBuilder, newStatus: I32, newTags: I32): void {
  const { ErrorSummary, Top, TopShift, C1, C1Shift } = X87Status;
  code.store(32, ZERO, At.x87Status, newStatus.and(0xffff & ~(ErrorSummary | Top | C1)));
  code.store(32, ZERO, At.x87C1, newStatus.and(C1).shr(C1Shift));
  code.store(32, ZERO, At.x87Top, newStatus.and(Top).shr(TopShift).mul(REGISTER_STRIDE));
  code.store(32, ZERO, At.x87Tags, rotatedRight(newTags, topField));
}

export function initialize(code: FunctionBuilder): void {
  resetX87((at, value) => code.store(32, ZERO, at, i32(value)));
}

function rotatedRight(byte: I32, count: I32): I32 {
  return byte.shl(REGISTER_COUNT).or(byte).shr(count).and(ALL_TAGS);
}
