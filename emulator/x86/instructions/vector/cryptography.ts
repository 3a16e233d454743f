import { type I64, i64 } from '../../../wasm/values';
import { Lanes, VectorOp } from '../../../wasm/vector-opcodes';
import { bytesVector, repeated, type V128, ZEROS } from '../../../wasm/vectors';
import type { Context, InstructionSet, Semantics } from '../../emitter/context';
import { binary, type Combine } from './definition';
import { extended } from './operands';

// AES is that of FIPS 197. Its state lies in a vector column by column, so a doubleword is a column.

type Keep = Context['keep'];

/** The field's polynomial, without its x ** 8. */
const POLYNOMIAL = 0x1b;
const AFFINE_CONSTANT = 0x63;

let boxes: { forward: Uint8Array; inverse: Uint8Array } | undefined;

/** Section 5.1.1. The powers of 3 run through the field, so those from the other end are their inverses. */
function substitutionBoxes() {
  const powers = [1];
  for (let last = 1; powers.length < 255; powers.push(last))
    last ^= ((last << 1) & 0xff) ^ (last >> 7 ? POLYNOMIAL : 0);
  const [forward, inverse] = [new Uint8Array(256).fill(AFFINE_CONSTANT), new Uint8Array(256)];
  powers.forEach((power, exponent) => {
    const reciprocal = powers[(255 - exponent) % 255];
    for (let turn = 0; turn <= 4; turn++) forward[power] ^= (reciprocal << turn) | (reciprocal >> (8 - turn));
  });
  forward.forEach((substitute, byte) => (inverse[substitute] = byte));
  return { forward, inverse };
}

/** Each row of the box is asked about all bytes, and gives 0 for those of the other rows. */
function substitute(direction: 'forward' | 'inverse', state: V128): V128 {
  const box = (boxes ??= substitutionBoxes())[direction];
  return Array.from({ length: 16 }, (_, row) =>
    bytesVector(box.subarray(16 * row, 16 * row + 16)).apply(VectorOp.Swizzle, state.xor(repeated(8, 16 * row))),
  ).reduce((all, found) => all.or(found));
}

const shiftRows = (state: V128, direction: number) =>
  state.permute(8, (byte) => (byte + 4 * direction * (byte & 3)) & 15);

const rotateColumns = (state: V128, rows: number) => state.permute(8, (byte) => (byte & ~3) | ((byte + rows) & 3));

/** Each byte times x. */
function doubled(bytes: V128): V128 {
  return bytes.integers(Lanes.Add, 8, bytes).xor(ZEROS.gtSigned(8, bytes).and(repeated(8, POLYNOMIAL)));
}

function mixColumns(state: V128, keep: Keep): V128 {
  const pairs = keep(state.xor(rotateColumns(state, 1)));
  return doubled(pairs).xor(rotateColumns(state, 1)).xor(rotateColumns(pairs, 2));
}

/** The inverse's polynomial is that of `mixColumns` times 4 x ** 2 + 5. */
function unmixColumns(state: V128, keep: Keep): V128 {
  const opposites = keep(state.xor(rotateColumns(state, 2)));
  return mixColumns(keep(state.xor(doubled(keep(doubled(opposites))))), keep);
}

function round(direction: 'forward' | 'inverse', mix = (state: V128, _: Keep) => state): Semantics {
  return binary((state, key, { keep }) => {
    const shifted = keep(shiftRows(state, direction === 'forward' ? 1 : -1));
    return mix(keep(substitute(direction, shifted)), keep).xor(key);
  });
}

const aeskeygenassist: Combine = (_, source, { immediate, keep }) => {
  const words = keep(substitute('forward', keep(source.permute(32, (lane) => lane | 1))));
  return words.blend(32, rotateColumns(words, 1).xor(repeated(32, immediate)), 0b1010);
};

/** Of 32 bits each. Among every fourth bit of both, an ordinary product's carries stay in the gaps. */
function carrylessProduct(a: I64, b: I64, keep: Keep): I64 {
  const PHASES = [0, 1, 2, 3];
  const every = (phase: number) => 0x1111_1111_1111_1111n << BigInt(phase);
  const [left, right] = [a, b].map((factor) => PHASES.map((phase) => keep(factor.and(every(phase)))));
  const part = (phase: number) =>
    left.reduce((sum, bits, from) => sum.xor(bits.mul(right[(phase - from) & 3])), i64(0)).and(every(phase));
  return keep(PHASES.map(part).reduce((all, bits) => all.or(bits)));
}

/** By Karatsuba's three products. */
const pclmulqdq: Combine = (first, second, { immediate, keep }) => {
  const [[aLow, aHigh], [bLow, bHigh]] = [first.lane(64, immediate & 1), second.lane(64, (immediate >> 4) & 1)]
    .map(keep)
    .map((factor) => [factor.truncate(32), factor.shr(32)]);
  const [low, high] = [carrylessProduct(aLow, bLow, keep), carrylessProduct(aHigh, bHigh, keep)];
  const middle = keep(carrylessProduct(aLow.xor(aHigh), bLow.xor(bHigh), keep).xor(low).xor(high));
  return extended(low.xor(middle.shl(32))).withLane(64, 1, high.xor(middle.shr(32)));
};

export const cryptography: InstructionSet = {
  Aesenc: round('forward', mixColumns),
  Aesenclast: round('forward'),
  Aesdec: round('inverse', unmixColumns),
  Aesdeclast: round('inverse'),
  Aesimc: binary((_, key, { keep }) => unmixColumns(key, keep)),
  Aeskeygenassist: binary(aeskeygenassist),
  Pclmulqdq: binary(pclmulqdq),
};
