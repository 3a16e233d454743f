import { i32 } from '../../../wasm/values';
import { Lanes, VectorOp } from '../../../wasm/vector-opcodes';
import { repeated, type V128, ZEROS } from '../../../wasm/vectors';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { each } from '../families';
import { binary, type Combine, hasImmediate, immediateOf, sized, vectors } from './definition';
import { choice } from './shuffles';

const broadcast = (bits: number) => binary((_, source) => source.permute(bits, () => 0));

/** The numbers of the bytes of the doublewords that `indices` name, modulo `count`. */
function byteIndices(indices: V128, count: number): V128 {
  return indices
    .and(repeated(32, count - 1))
    .integers(Lanes.Mul, 32, repeated(32, 0x0404_0404))
    .or(repeated(32, 0x0302_0100));
}

/** VPERMILPS and VPERMILPD, which an immediate or a vector steers. */
function withinHalves(byImmediate: Combine, byVector: Combine): Semantics {
  return (context) => binary(hasImmediate(context) ? byImmediate : byVector)(context);
}

const vpermilps = withinHalves(
  (_, value, { immediate }) => value.permute(32, (lane) => choice(immediate, lane)),
  (value, indices) => value.apply(VectorOp.Swizzle, byteIndices(indices, 4)),
);

const vpermilpd = withinHalves(
  (_, value, { immediate, half }) => value.permute(64, (lane) => (immediate >> (2 * half + lane)) & 1),
  (value, indices) => {
    const [low, high] = [0, 1].map((lane) => value.permute(64, () => lane));
    // The index is in bit 1, not bit 0.
    return ZEROS.gtSigned(64, indices.integers(Lanes.Shl, 64, i32(62))).select(high, low);
  },
);

/** A swizzle gives 0 for the bytes that lie in the other half. */
const vpermd = vectors(([destination, source], { keep }) => {
  const [low, high] = source.read();
  const bytes = destination.read().map((indices) => keep(byteIndices(indices, 8)));
  destination.write(
    bytes.map((at) => low.apply(VectorOp.Swizzle, at).or(high.apply(VectorOp.Swizzle, at.xor(repeated(8, 16))))),
  );
});

const vpermq = vectors(([destination, source], context) => {
  const [low, high] = source.read();
  const immediate = immediateOf(context);
  destination.write([0, 2].map((first) => low.shuffle(64, high, (lane) => choice(immediate, first + lane))));
});

const vperm2 = vectors(([destination, source], context) => {
  const CLEARS = 8;
  const second = source.read();
  const halves = [...destination.read(), ...second];
  const immediate = immediateOf(context);
  destination.write([immediate, immediate >> 4].map((control) => (control & CLEARS ? ZEROS : halves[control & 3])));
});

/** The shuffles that came with AVX and AVX2. Most cross from one half into the other. */
export const permutations: InstructionSet = {
  ...sized('Vpbroadcast*', 'bwdq', broadcast),
  Vbroadcastss: broadcast(32),
  Vbroadcastsd: broadcast(64),
  ...each(
    'Vbroadcastf128 Vbroadcasti128',
    binary((_, source) => source),
  ),
  ...each(
    'Vinsertf128 Vinserti128',
    binary((kept, inserted, { immediate, half }) => ((immediate & 1) === half ? inserted : kept)),
  ),
  ...each(
    'Vextractf128 Vextracti128',
    vectors(([destination, source], context) => destination.write([source.read()[immediateOf(context) & 1]])),
  ),
  Vpermilps: vpermilps,
  Vpermilpd: vpermilpd,
  ...each('Vpermd Vpermps', vpermd),
  ...each('Vpermq Vpermpd', vpermq),
  ...each('Vperm2f128 Vperm2i128', vperm2),
};
