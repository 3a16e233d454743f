import { type I32, i32, i64 } from '../../../wasm/values';
import { Lanes, VectorOp } from '../../../wasm/vector-opcodes';
import { repeated, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { Flag } from '../../architecture';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { each } from '../families';
import { binary, type Combine, hasImmediate, simd, sized, vectors } from './definition';
import { extended } from './operands';
import { acrossBoth } from './shuffles';

const lanewise = (operation: Lanes) => (bits: number) => binary((a, b) => a.integers(operation, bits, b));

/** Combines each even lane with the odd one after it. */
const horizontal = (operation: Lanes) => (bits: number) =>
  acrossBoth((low, high) => everyOther(bits, low, high, 0).integers(operation, bits, everyOther(bits, low, high, 1)));

export function everyOther(bits: number, low: V128, high: V128, first: number): V128 {
  return low.shuffle(bits, high, (lane) => 2 * lane + first);
}

/** Unlike WebAssembly's, these shifts take all 64 bits of the count. */
const shift = (operation: Lanes) => (bits: number) =>
  simd(([destination, source], context) => {
    const { operands, keep } = context;
    const count = keep(hasImmediate(context) ? operands[operands.length - 1].read() : source.read().lane(64, 0));
    const value = destination.read();
    const shifted = value.integers(operation, bits, count.low());
    const allOut = operation === Lanes.ShrSigned ? value.integers(operation, bits, i32(bits - 1)) : ZEROS;
    if (count.isConstant) destination.write(Number(count.immediate) < bits ? shifted : allOut);
    else destination.write(count.lt(bits).select(shifted, allOut));
  });

/** Each lane has a count of its own. */
const shiftEach = (operation: Lanes) => (bits: number) =>
  binary((value, counts) => {
    const by = (lane: number) => value.integers(operation, bits, counts.lane(bits, lane).low());
    let shifted = by(0);
    for (let lane = 1; lane < VECTOR_BITS / bits; lane++) shifted = shifted.blend(bits, by(lane), 1 << lane);
    const allOut = operation === Lanes.ShrSigned ? value.integers(operation, bits, i32(bits - 1)) : ZEROS;
    return counts
      .andNot(repeated(bits, bits - 1))
      .eq(bits, ZEROS)
      .select(shifted, allOut);
  });

/** Multiplies words, and keeps the high word of what `adjust` makes of each product. */
function multiplyHigh(low: Lanes, high: Lanes, adjust = (products: V128) => products): Semantics {
  return binary((a, b) => everyOther(16, adjust(a.integers(low, 32, b)), adjust(a.integers(high, 32, b)), 1));
}

const roundProducts = (products: V128) =>
  products.integers(Lanes.Add, 32, repeated(32, 0x4000)).integers(Lanes.Shl, 32, i32(1));

function multiplyEvenLanes(operation: Lanes): Semantics {
  return binary((a, b) => everyOther(32, a, a, 0).integers(operation, 64, everyOther(32, b, b, 0)));
}

const pmaddubsw: Combine = (unsigned, signed) => {
  const eight = i32(8);
  const evenSigned = signed.integers(Lanes.Shl, 16, eight).integers(Lanes.ShrSigned, 16, eight);
  const even = unsigned.and(repeated(16, 0xff)).integers(Lanes.Mul, 16, evenSigned);
  const odd = unsigned
    .integers(Lanes.Shr, 16, eight)
    .integers(Lanes.Mul, 16, signed.integers(Lanes.ShrSigned, 16, eight));
  return even.integers(Lanes.AddSaturateSigned, 16, odd);
};

const psign = (bits: number) =>
  binary((value, sign) =>
    ZEROS.gtSigned(bits, sign).select(value.integers(Lanes.Negate, bits), value).andNot(sign.eq(bits, ZEROS)),
  );

function byteDistances(a: V128, b: V128): V128 {
  return a.integers(Lanes.SubSaturate, 8, b).or(b.integers(Lanes.SubSaturate, 8, a));
}

const psadbw: Combine = (a, b, { keep }) => {
  const sums = keep(byteDistances(a, b).apply(VectorOp.AddBytePairs).apply(VectorOp.AddWordPairs));
  return sums.integers(Lanes.Add, 64, sums.integers(Lanes.Shr, 64, i32(32))).and(repeated(64, 0xffff));
};

const mpsadbw: Combine = (sliding, fixed, { immediate, half }) => {
  const offsets = immediate >> (3 * half);
  return [0, 1, 2, 3]
    .map((byte) =>
      byteDistances(
        sliding.permute(8, (lane) => (offsets & 4) + byte + (lane & 7)),
        fixed.permute(8, () => 4 * (offsets & 3) + byte),
      ).integers(Lanes.ExtendUnsigned, 16),
    )
    .reduce((sum, distances) => sum.integers(Lanes.Add, 16, distances));
};

/** With its index below it, the smallest word that comes first is the smallest number. */
const phminposuw: Combine = (_, words, { keep }) => {
  let least = i64(-1);
  for (let index = 0; index < 8; index++) {
    const candidate = words.lane(16, index).shl(16).or(index);
    least = keep(candidate.lt(least).select(candidate, least));
  }
  return extended(least.low().rotl(16).widen());
};

/** `anyOf` is not 0 if one of the bits that count is set. */
function test(anyOf: (bits: V128) => I32): Semantics {
  return vectors(([first, second], { flags }) => {
    const [masks, values] = [second.read(), first.read()];
    const isClear = (operation: 'and' | 'andNot') =>
      anyOf(masks.map((mask, half) => mask[operation](values[half])).reduce((all, bits) => all.or(bits))).isZero();
    flags.write(isClear('and').mul(Flag.ZF).or(isClear('andNot').mul(Flag.CF)));
  });
}

export const integers: InstructionSet = {
  ...each(
    'Pand Andps Andpd',
    binary((a, b) => a.and(b)),
  ),
  ...each(
    'Pandn Andnps Andnpd',
    binary((a, b) => b.andNot(a)),
  ),
  ...each(
    'Por Orps Orpd',
    binary((a, b) => a.or(b)),
  ),
  ...each(
    'Pxor Xorps Xorpd',
    binary((a, b) => a.xor(b)),
  ),
  Ptest: test((bits) => bits.hasAnyBit()),
  Vtestps: test((bits) => bits.signBits(32)),
  Vtestpd: test((bits) => bits.signBits(64)),

  ...sized('Padd*', 'bwdq', lanewise(Lanes.Add)),
  ...sized('Padds*', 'bw', lanewise(Lanes.AddSaturateSigned)),
  ...sized('Paddus*', 'bw', lanewise(Lanes.AddSaturate)),
  ...sized('Psub*', 'bwdq', lanewise(Lanes.Sub)),
  ...sized('Psubs*', 'bw', lanewise(Lanes.SubSaturateSigned)),
  ...sized('Psubus*', 'bw', lanewise(Lanes.SubSaturate)),
  ...sized('Phadd*', 'wd', horizontal(Lanes.Add)),
  ...sized('Phsub*', 'wd', horizontal(Lanes.Sub)),
  Phaddsw: horizontal(Lanes.AddSaturateSigned)(16),
  Phsubsw: horizontal(Lanes.SubSaturateSigned)(16),
  ...sized('Pavg*', 'bw', lanewise(Lanes.Average)),
  ...sized('Pabs*', 'bwd', (bits) => binary((_, source) => source.integers(Lanes.Abs, bits))),
  ...sized('Psign*', 'bwd', psign),
  Psadbw: binary(psadbw),
  Mpsadbw: binary(mpsadbw),

  ...sized('Pmull*', 'wd', lanewise(Lanes.Mul)),
  Pmulhw: multiplyHigh(Lanes.MulLowHalfSigned, Lanes.MulHighHalfSigned),
  Pmulhuw: multiplyHigh(Lanes.MulLowHalf, Lanes.MulHighHalf),
  Pmulhrsw: multiplyHigh(Lanes.MulLowHalfSigned, Lanes.MulHighHalfSigned, roundProducts),
  Pmuldq: multiplyEvenLanes(Lanes.MulLowHalfSigned),
  Pmuludq: multiplyEvenLanes(Lanes.MulLowHalf),
  Pmaddwd: binary((a, b) => a.apply(VectorOp.DotProduct, b)),
  Pmaddubsw: binary(pmaddubsw),

  ...sized('Pcmpeq*', 'bwdq', (bits) => binary((a, b) => a.eq(bits, b))),
  ...sized('Pcmpgt*', 'bwdq', (bits) => binary((a, b) => a.gtSigned(bits, b))),
  ...sized('Pmins*', 'bwd', lanewise(Lanes.MinSigned)),
  ...sized('Pminu*', 'bwd', lanewise(Lanes.Min)),
  ...sized('Pmaxs*', 'bwd', lanewise(Lanes.MaxSigned)),
  ...sized('Pmaxu*', 'bwd', lanewise(Lanes.Max)),
  Phminposuw: binary(phminposuw),

  ...sized('Psll*', 'wdq', shift(Lanes.Shl)),
  ...sized('Psrl*', 'wdq', shift(Lanes.Shr)),
  ...sized('Psra*', 'wd', shift(Lanes.ShrSigned)),
  ...sized('Vpsllv*', 'dq', shiftEach(Lanes.Shl)),
  ...sized('Vpsrlv*', 'dq', shiftEach(Lanes.Shr)),
  Vpsravd: shiftEach(Lanes.ShrSigned)(32),
};
