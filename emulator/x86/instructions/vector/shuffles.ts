import { Lanes, VectorOp } from '../../../wasm/vector-opcodes';
import { repeated, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { each } from '../families';
import { binary, immediateOf, simd } from './definition';
import { xmm0 } from './operands';

/** The two bits of an immediate that choose a lane's source. */
export const choice = (immediate: number, lane: number) => (immediate >> (2 * (lane & 3))) & 3;

function permute(bits: number, source: (lane: number, immediate: number) => number): Semantics {
  return binary((_, value, { immediate }) => value.permute(bits, (lane) => source(lane, immediate)));
}

/** Interleaves the low (0) or the high (1) halves of the operands. */
function unpack(bits: number, half: number): Semantics {
  return binary((destination, source, { width }) => {
    const first = (half * width) / bits / 2;
    return destination.shuffle(bits, source, (lane) => first + (lane >> 1) + ((lane & 1) * VECTOR_BITS) / bits);
  });
}

/** Makes an operation that runs through the destination's lanes and then the source's serve for MMX as well. */
export function acrossBoth(combine: (low: V128, high: V128) => V128): Semantics {
  return binary((destination, source, { width, keep }) =>
    width === VECTOR_BITS ? combine(destination, source) : combine(keep(joined(destination, source)), ZEROS),
  );
}

/** The low 64 bits of each. */
export function joined(low: V128, high: V128): V128 {
  return low.shuffle(64, high, (lane) => 2 * lane);
}

function pack(operation: Lanes, bits: number): Semantics {
  return acrossBoth((low, high) => low.integers(operation, bits, high));
}

/** The 16 bytes from `start` on, of two vectors and the zeros on both sides of them. */
function window(low: V128, high: V128, start: number): V128 {
  if (start === 0) return low;
  if (start <= -16 || start >= 32) return ZEROS;
  if (start < 0) return window(ZEROS, low, start + 16);
  return start > 16 ? window(high, ZEROS, start - 16) : low.shuffle(8, high, (byte) => start + byte);
}

function shiftBytes(direction: number): Semantics {
  return simd(([destination], context) =>
    destination.write(window(destination.read(), ZEROS, direction * immediateOf(context))),
  );
}

/** The immediate has eight bits, so words use the same for both halves. */
function blend(bits: number): Semantics {
  return binary((destination, source, { immediate, half }) =>
    destination.blend(bits, source, immediate >> (((half * VECTOR_BITS) / bits) % 8)),
  );
}

/** Under VEX the mask is an operand, and else XMM0. */
function blendByMask(bits: number): Semantics {
  return simd(([destination, source, named], context) => {
    const value = source.read();
    const mask = context.instruction.form.isVex ? named.read() : xmm0(context).read()[0];
    destination.write(ZEROS.gtSigned(bits, mask).select(value, destination.read()));
  });
}

/** PMOVSX and PMOVZX, from and to each size. */
function extensions(prefix: string, operation: Lanes): InstructionSet {
  const widen = (value: V128, from: number, to: number): V128 =>
    from === to ? value : widen(value.integers(operation, 2 * from), 2 * from, to);
  const bitsOf = (letter: string) => 8 << 'bwdq'.indexOf(letter);
  return Object.fromEntries(
    ['bw', 'bd', 'bq', 'wd', 'wq', 'dq'].map((sizes) => [
      prefix + sizes,
      binary((_, source, { half }) => {
        const [from, to] = [...sizes].map(bitsOf);
        return widen(window(source, ZEROS, (half * 16 * from) / to), from, to);
      }),
    ]),
  );
}

export const shuffles: InstructionSet = {
  Punpcklbw: unpack(8, 0),
  Punpcklwd: unpack(16, 0),
  ...each('Punpckldq Unpcklps', unpack(32, 0)),
  ...each('Punpcklqdq Unpcklpd', unpack(64, 0)),
  Punpckhbw: unpack(8, 1),
  Punpckhwd: unpack(16, 1),
  ...each('Punpckhdq Unpckhps', unpack(32, 1)),
  ...each('Punpckhqdq Unpckhpd', unpack(64, 1)),
  Packsswb: pack(Lanes.NarrowSigned, 8),
  Packssdw: pack(Lanes.NarrowSigned, 16),
  Packuswb: pack(Lanes.NarrowUnsigned, 8),
  Packusdw: pack(Lanes.NarrowUnsigned, 16),
  ...extensions('Pmovsx', Lanes.ExtendSigned),
  ...extensions('Pmovzx', Lanes.ExtendUnsigned),

  Movsldup: permute(32, (lane) => lane & ~1),
  Movshdup: permute(32, (lane) => lane | 1),
  Movddup: permute(64, () => 0),
  Pshufd: permute(32, (lane, immediate) => choice(immediate, lane)),
  ...each(
    'Pshufw Pshuflw',
    permute(16, (lane, immediate) => (lane < 4 ? choice(immediate, lane) : lane)),
  ),
  Pshufhw: permute(16, (lane, immediate) => (lane < 4 ? lane : 4 + choice(immediate, lane))),
  Shufps: binary((low, high, { immediate }) =>
    low.shuffle(32, high, (lane) => choice(immediate, lane) + (lane < 2 ? 0 : 4)),
  ),
  Shufpd: binary((low, high, { immediate, half }) =>
    low.shuffle(64, high, (lane) => 2 * lane + ((immediate >> (2 * half + lane)) & 1)),
  ),
  // An index with its top bit set is out of range, and so gives 0 here too.
  Pshufb: binary((table, indices, { width }) =>
    table.apply(VectorOp.Swizzle, indices.and(repeated(8, 0x80 | (width / 8 - 1)))),
  ),
  Palignr: binary((high, low, { width, immediate }) =>
    width === VECTOR_BITS ? window(low, high, immediate) : window(joined(low, high), ZEROS, immediate),
  ),
  Psrldq: shiftBytes(1),
  Pslldq: shiftBytes(-1),

  Pblendw: blend(16),
  ...each('Blendps Vpblendd', blend(32)),
  Blendpd: blend(64),
  Pblendvb: blendByMask(8),
  Blendvps: blendByMask(32),
  Blendvpd: blendByMask(64),
};
