import { X87Status } from '../../x86/float/control-bits';
import { REGISTER_COUNT, REGISTER_STRIDE, Unit } from '../../x86/float/x87-unit';
import type { State } from '../../x86/state';
import { At } from '../../x86/state-layout';

// The status word and the tag word as FSAVE stores them (SDM volume 1, section 8.1).

enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

const STACK = Array.from({ length: REGISTER_COUNT }, (_, index) => index);

export function statusWord(state: State): number {
  const { status, pendingExceptions } = new Unit(state);
  return status | (topOf(state) << X87Status.TopShift) | (pendingExceptions ? X87Status.ErrorSummary : 0);
}

export function setStatusWord(state: State, word: number): void {
  const unit = new Unit(state);
  unit.status = word & 0xffff & ~(X87Status.ErrorSummary | X87Status.Top);
  unit.rotate(((word & X87Status.Top) >> X87Status.TopShift) - topOf(state));
}

export function tagWord(state: State): number {
  const unit = new Unit(state);
  const tagOf = (index: number) => (unit.isEmpty(index) ? Tag.Empty : tagOfValue(unit.register(index)));
  return STACK.reduce((word, index) => word | (tagOf(index) << shiftOf(state, index)), 0);
}

export function setTagWord(state: State, word: number): void {
  for (const index of STACK)
    new Unit(state).setEmpty(index, ((word >> shiftOf(state, index)) & 3) === Number(Tag.Empty));
}

function tagOfValue(value: bigint): Tag {
  const exponent = Number(value >> 64n) & 0x7fff;
  if (BigInt.asUintN(79, value) === 0n) return Tag.Zero;
  return exponent === 0 || exponent === 0x7fff || !((value >> 63n) & 1n) ? Tag.Special : Tag.Valid;
}

function topOf(state: State): number {
  return state.word(At.x87Top) / REGISTER_STRIDE;
}

function shiftOf(state: State, index: number): number {
  return 2 * ((topOf(state) + index) % REGISTER_COUNT);
}
