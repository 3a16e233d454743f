import { i32, i64, ZERO } from '../../../wasm/values';
import { loadV128, storeV128, type V128, VECTOR_BITS } from '../../../wasm/vectors';
import { Cr4, Vector } from '../../architecture';
import { Fault, invalidOpcode } from '../../fault';
import { describeExceptions, Exception, Mxcsr } from '../../float/control-bits';
import { Environment } from '../../float/environment';
import { type Float, zero } from '../../float/float';
import type { Format, Precision } from '../../float/formats';
import { readBits, writeBits } from '../../float/storage';
import type { State } from '../../state';
import { At } from '../../state-layout';
import type { Context } from '../../emitter/context';
import { type Routine, routine } from '../../emitter/routines';
import { immediateOf } from './definition';
import { mxcsr } from './saved-state';

// WebAssembly rounds to nearest, keeps no flags, and leaves the bits of a NaN to the host. So translated code only
// estimates a result, and keeps it if the operands and MXCSR are such that nothing else could happen. Else a routine
// works it out again in software.

export interface Estimate {
  /** A value that nothing else holds. */
  readonly result: V128;
  /** Lanes that involve a NaN, a denormal, an overflow or the like. */
  readonly unusual: V128;
  /** Of the other lanes, just those that were not rounded. An operation that never rounds need not say. */
  readonly exact?: V128;
}

export interface Operation {
  /** The width of the operands' lanes. */
  readonly bits: number;
  estimate(a: V128, b: V128, keep: Context['keep'], immediate: number, c: V128): Estimate;
  /** What it and the routine get in the place of the instruction's immediate. */
  immediate?(context: Context): number;
  /** See `inSoftware`. */
  readonly routine: Routine;
}

/** In instructions. It keeps a turn that is full of such work short on the host. */
const SOFTWARE_DURATION = 10;

/** A result takes the place of its first argument. */
const argumentAt = (half: number, index: number) => At.vectorArguments + 16 * (3 * half + index);

export const ROUNDING = 3 << Mxcsr.RoundingShift;
const INEXACT_IS_MASKED = Exception.Precision << Mxcsr.MaskShift;
const INEXACT_IS_NO_NEWS = Exception.Precision | INEXACT_IS_MASKED;

/**
 * Applies an operation to the first `count` lanes of each half of up to three kept values. The other lanes of the result
 * mean nothing. The halves go together, because an exception in one decides which flags the other may set.
 */
export function calculate(
  context: Context,
  operation: Operation,
  count: number,
  first: readonly V128[],
  second = first,
  third?: readonly V128[],
): V128[] {
  const { code, flow, emitter, keep } = context;
  const { bits, routine } = operation;
  const immediate = (operation.immediate ?? immediateOf)(context);
  // Copies of the lanes that count take the place of the rest, so that those cannot look unusual.
  const spread = (value: V128) =>
    count * bits < VECTOR_BITS ? keep(value.permute(bits, (lane) => lane % count)) : value;
  const halves = first.map((value, half) => {
    const a = spread(value);
    const b = second[half] === value ? a : spread(second[half]);
    const inputs = third ? [a, b, spread(third[half])] : [a, b];
    const estimate = operation.estimate(a, b, keep, immediate, inputs[inputs.length - 1]);
    return { ...estimate, inputs, result: keep(estimate.result) };
  });
  const recalculate = () => {
    halves.forEach(({ inputs }, half) =>
      inputs.forEach((input, index) => storeV128(code, ZERO, argumentAt(half, index), input)),
    );
    flow.call(routine, i64(count), i64(immediate), i64(halves.length));
    flow.countExtra(i32(SOFTWARE_DURATION));
    halves.forEach(({ result }, half) => code.set(result, loadV128(ZERO, argumentAt(half, 0))));
  };
  const anyOf = (masks: V128[]) => masks.reduce((all, mask) => all.or(mask)).hasAnyBit();
  const isUnusual = keep(anyOf(halves.map(({ unusual }) => unusual)));
  const inexact = halves.flatMap(({ exact }) => exact?.invert() ?? []);
  emitter.sync();
  if (inexact.length === 0) code.rarely(isUnusual, recalculate);
  else {
    code.rarely(isUnusual.or(mxcsr.and(ROUNDING | INEXACT_IS_NO_NEWS).ne(INEXACT_IS_NO_NEWS)), () =>
      code.if(isUnusual.or(mxcsr.and(ROUNDING | INEXACT_IS_MASKED).ne(INEXACT_IS_MASKED)), recalculate, () =>
        code.store(32, ZERO, At.mxcsr, mxcsr.or(anyOf(inexact).mul(Exception.Precision))),
      ),
    );
  }
  return halves.map(({ result }) => result);
}

export type LaneFunction = (
  sse: Calculation,
  a: bigint,
  b: bigint,
  immediate: number,
  lane: number,
  c: bigint,
) => bigint;

/** Makes an operation's routine from what it does to the bits of one lane, under MXCSR or what `control` makes of it. */
export function inSoftware(
  bits: number,
  resultBits: number,
  compute: LaneFunction,
  control = (actual: number, _immediate: number) => actual,
): Routine {
  return routine(({ state }, count, immediate, halves) => {
    const sse = new Calculation(state, control(state.word(At.mxcsr), Number(immediate)));
    const results = new Map<number, bigint>();
    for (let half = 0; half < halves; half++) {
      for (let lane = 0; lane < count; lane++) {
        const operand = (index: number) => readBits(state.view, argumentAt(half, index) + (lane * bits) / 8, bits);
        const result = compute(sse, operand(0), operand(1), Number(immediate), lane, operand(2));
        results.set(argumentAt(half, 0) + (lane * resultBits) / 8, result);
      }
    }
    sse.finish();
    for (const [at, result] of results) writeBits(state.view, at, resultBits, result);
  });
}

/** One SSE instruction at work, in software. */
export class Calculation extends Environment {
  constructor(
    private readonly state: State,
    private readonly control: number,
  ) {
    super((control & ROUNDING) >> Mxcsr.RoundingShift, ~(control >> Mxcsr.MaskShift) & Exception.All);
  }

  decode(format: Format, encoding: bigint): Float {
    const value = format.decode(encoding);
    return value.isDenormal && this.control & Mxcsr.DenormalsAreZero ? zero(value.negative) : value;
  }

  encode(format: Format, value: Float): bigint {
    return format.encode(this.round(value, format));
  }

  /** Sets the flags of MXCSR, and faults on an unmasked exception (SDM volume 1, section 11.5.3). */
  finish(): void {
    const { state, unmasked } = this;
    const ofOperands = this.raised & Exception.OfOperands;
    const raised = ofOperands & unmasked ? ofOperands : this.raised;
    state.setWord(At.mxcsr, state.word(At.mxcsr) | raised);
    if (!(raised & unmasked)) return;
    const reason = `MXCSR leaves an exception unmasked: ${describeExceptions(raised & unmasked)}`;
    if (!(state.cr4 & Cr4.OSXMMEXCPT)) throw invalidOpcode(`${reason}; and CR4.OSXMMEXCPT is clear`);
    throw new Fault(Vector.SimdFloatingPoint, undefined, reason);
  }

  protected chooseNaN(first: Float): Float {
    return first;
  }

  /** The instruction faults, so no one sees the result. */
  protected outOfRange(): Float {
    return zero(false);
  }

  protected override underflow(value: Float, target: Precision): Float {
    if (!(this.control & Mxcsr.FlushToZero)) return super.underflow(value, target);
    this.raise(Exception.Underflow | Exception.Precision);
    return zero(value.negative);
  }
}
