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
  estimate(a: V128, b: V128, keep: Context['keep'], immediate: number): Estimate;
  /** See `inSoftware`. */
  readonly routine: Routine;
}

/** In instructions. It keeps a turn that is full of such work short on the host. */
const SOFTWARE_DURATION = 10;

const SECOND_ARGUMENT = At.vectorArguments + 16;
const ROUNDING = 3 << Mxcsr.RoundingShift;
const INEXACT_IS_MASKED = Exception.Precision << Mxcsr.MaskShift;
const INEXACT_IS_NO_NEWS = Exception.Precision | INEXACT_IS_MASKED;

/** Applies an operation to the first `count` lanes of kept values. The other lanes of the result mean nothing. */
export function calculate(context: Context, operation: Operation, count: number, first: V128, second = first): V128 {
  const { code, flow, emitter, keep } = context;
  const { bits, routine } = operation;
  const immediate = immediateOf(context);
  // Copies of the lanes that count take the place of the rest, so that those cannot look unusual.
  const spread = (value: V128) =>
    count * bits < VECTOR_BITS ? keep(value.permute(bits, (lane) => lane % count)) : value;
  const a = spread(first);
  const b = second === first ? a : spread(second);
  const { result: estimate, unusual, exact } = operation.estimate(a, b, keep, immediate);
  const result = keep(estimate);
  const recalculate = () => {
    storeV128(code, ZERO, At.vectorArguments, a);
    storeV128(code, ZERO, SECOND_ARGUMENT, b);
    flow.call(routine, i64(count), i64(immediate));
    flow.countExtra(i32(SOFTWARE_DURATION));
    code.set(result, loadV128(ZERO, At.vectorArguments));
  };
  const isUnusual = keep(unusual.hasAnyBit());
  emitter.sync();
  if (!exact) {
    code.rarely(isUnusual, recalculate);
    return result;
  }
  code.rarely(isUnusual.or(mxcsr.and(ROUNDING | INEXACT_IS_NO_NEWS).ne(INEXACT_IS_NO_NEWS)), () =>
    code.if(isUnusual.or(mxcsr.and(ROUNDING | INEXACT_IS_MASKED).ne(INEXACT_IS_MASKED)), recalculate, () =>
      code.store(32, ZERO, At.mxcsr, mxcsr.or(exact.invert().hasAnyBit().mul(Exception.Precision))),
    ),
  );
  return result;
}

export type LaneFunction = (sse: Calculation, a: bigint, b: bigint, immediate: number, lane: number) => bigint;

/** Makes an operation's routine from what it does to the bits of one lane. */
export function inSoftware(bits: number, resultBits: number, compute: LaneFunction): Routine {
  return routine(({ state }, count, immediate) => {
    const sse = new Calculation(state);
    const results: bigint[] = [];
    for (let lane = 0; lane < count; lane++) {
      const operand = (at: number) => readBits(state.view, at + (lane * bits) / 8, bits);
      results.push(compute(sse, operand(At.vectorArguments), operand(SECOND_ARGUMENT), Number(immediate), lane));
    }
    sse.finish();
    results.forEach((result, lane) =>
      writeBits(state.view, At.vectorArguments + (lane * resultBits) / 8, resultBits, result),
    );
  });
}

/** One SSE instruction at work, in software. */
export class Calculation extends Environment {
  private readonly control: number;

  constructor(private readonly state: State) {
    const control = state.word(At.mxcsr);
    super((control & ROUNDING) >> Mxcsr.RoundingShift, ~(control >> Mxcsr.MaskShift) & Exception.All);
    this.control = control;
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
    state.setWord(At.mxcsr, this.control | raised);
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
