import { i32 } from '../../../wasm/values';
import { Lanes } from '../../../wasm/vector-opcodes';
import { repeated, type V128 } from '../../../wasm/vectors';
import { Mxcsr, Rounding } from '../../float/control-bits';
import { fromInteger } from '../../float/float';
import { HALF, SINGLE } from '../../float/formats';
import type { InstructionSet } from '../../emitter/context';
import { inSoftware, ROUNDING } from './calculation';
import { type Conversion, convert, USE_MXCSR } from './conversions';
import { constant, isBelowPower, isZero } from './lane-tests';

const EXTRA_BITS = SINGLE.precision - HALF.precision;
const EXTRA_BIAS = SINGLE.maxExponent - HALF.maxExponent;
const SIGN = 0x8000;

const shl = (value: V128, count: number) => value.integers(Lanes.Shl, 32, i32(count));
const shr = (value: V128, count: number) => value.integers(Lanes.Shr, 32, i32(count));

/** A denormal raises nothing, and MXCSR.DAZ does not apply to it. */
const fromHalves: Conversion = {
  bits: 16,
  resultBits: 32,
  estimate: (halves, _, keep) => {
    const words = keep(halves.integers(Lanes.ExtendUnsigned, 32));
    const sign = words.and(repeated(32, SIGN));
    const scale = constant(SINGLE, fromInteger(1n, EXTRA_BIAS));
    const result = keep(shl(words.xor(sign), EXTRA_BITS).floats('mul', 32, scale).or(shl(sign, 16)));
    return { result, unusual: isBelowPower(SINGLE, result, HALF.maxExponent + 1).invert() };
  },
  routine: inSoftware(16, 32, (sse, encoding) => {
    const value = HALF.decode(encoding);
    return SINGLE.encode(sse.propagateNaN(value) ?? value);
  }),
};

/** The immediate may name the rounding, and MXCSR.FTZ does not apply. */
const toHalves: Conversion = {
  bits: 32,
  resultBits: 16,
  estimate: (singles, _, keep, immediate) => {
    const magnitude = keep(singles.floats('abs', 32));
    const isOdd = shr(magnitude, EXTRA_BITS).and(repeated(32, 1));
    const almostHalf = repeated(32, 2 ** (EXTRA_BITS - 1) - 1);
    const rounded = keep(magnitude.integers(Lanes.Add, 32, almostHalf).integers(Lanes.Add, 32, isOdd));
    const rebiased = shr(rounded, EXTRA_BITS).integers(Lanes.Sub, 32, repeated(32, EXTRA_BIAS << (HALF.precision - 1)));
    const words = keep(rebiased.andNot(isZero(SINGLE, singles)).or(shr(singles.xor(magnitude), 16)));
    const exact = isZero(SINGLE, shl(shr(magnitude, EXTRA_BITS), EXTRA_BITS).floats('sub', 32, magnitude));
    const isNormal = isBelowPower(SINGLE, rounded, HALF.maxExponent + 1)
      .and(isBelowPower(SINGLE, singles, HALF.maxExponent + 1))
      .andNot(isBelowPower(SINGLE, singles, HALF.minExponent));
    const isToNearest = immediate & USE_MXCSR || (immediate & 3) === Rounding.Nearest;
    const usual = (isToNearest ? isNormal : isNormal.and(exact)).or(isZero(SINGLE, singles));
    return { result: words.integers(Lanes.NarrowUnsigned, 16, words), unusual: usual.invert(), exact };
  },
  routine: inSoftware(
    32,
    16,
    (sse, encoding) => {
      const value = sse.decode(SINGLE, encoding);
      sse.noteDenormals(value);
      return sse.encode(HALF, sse.propagateNaN(value) ?? value);
    },
    (mxcsr, immediate) =>
      (immediate & USE_MXCSR ? mxcsr : (mxcsr & ~ROUNDING) | ((immediate & 3) << Mxcsr.RoundingShift)) &
      ~Mxcsr.FlushToZero,
  ),
};

/** F16C. */
export const halfPrecision: InstructionSet = {
  Vcvtph2ps: convert(fromHalves, 4),
  Vcvtps2ph: convert(toHalves, 4),
};
