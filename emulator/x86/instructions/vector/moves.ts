import { i32, loadI64 } from '../../../wasm/values';
import { Lanes } from '../../../wasm/vector-opcodes';
import { loadV128, storeV128, ZEROS } from '../../../wasm/vectors';
import { Access } from '../../architecture';
import { inMemory, type InstructionSet, type Semantics, SpecialRegister } from '../../emitter/context';
import { each } from '../families';
import { binary, immediateOf, simd, sized, type Traits, vectors } from './definition';
import { extended, signsOf } from './operands';

const move = (aligned: Traits['aligned']) =>
  vectors(([destination, source]) => destination.write(source.read()), { aligned });

/** MOVSS and MOVSD keep the rest of the destination only between registers. */
function moveScalar(bits: number): Semantics {
  return simd(([destination, source], { operands }) => {
    const merges = operands.every((operand) => operand instanceof SpecialRegister);
    destination.write(merges ? destination.read().blend(bits, source.read(), 1) : source.read());
  });
}

/** Loads or stores one half of a register. */
function moveHalf(half: number): Semantics {
  return simd(([destination, source]) => {
    const value = source.read();
    if (destination.bits === 64) destination.write(value.permute(64, () => half));
    else destination.write(destination.read().withLane(64, half, value.lane(64, 0)));
  });
}

function extract(bits: number): Semantics {
  return simd(([, source], context) =>
    context.operands[0].write(source.read().lane(bits, immediateOf(context) % (source.bits / bits))),
  );
}

function insert(bits: number): Semantics {
  return simd(([destination], context) => {
    const value = context.operands[context.operands.length - 2].read();
    destination.write(destination.read().withLane(bits, immediateOf(context) % (destination.bits / bits), value));
  });
}

const insertps = simd(([destination, source], context) => {
  const immediate = immediateOf(context);
  const value = source.read().lane(32, source.bits === 32 ? 0 : immediate >> 6);
  const inserted = destination.read().withLane(32, (immediate >> 4) & 3, value);
  destination.write(inserted.blend(32, ZEROS, immediate));
});

function moveSigns(bits: number): Semantics {
  return vectors(([, source], { operands }) => operands[0].write(signsOf(bits, source.read()).widen()));
}

/** The bytes that are not selected are written back as they were, which the architecture's rules for faults allow. */
const maskedStore = simd(
  ([, source, mask], { operands, code }) => {
    const destination = inMemory(operands[0]);
    const selected = mask.read().integers(Lanes.ShrSigned, 8, i32(7));
    const value = source.read();
    destination.writeWith((host) => {
      if (destination.bits > 64) storeV128(code, host, 0, selected.select(value, loadV128(host)));
      else code.store(64, host, 0, selected.select(value, extended(loadI64(64, host))).lane(64, 0));
    }, Access.Update);
  },
  { aligned: 'never' },
);

export const moves: InstructionSet = {
  ...each('Movaps Movapd Movdqa Movntps Movntpd Movntdq Movntdqa Movntq Movd Movq2dq Movdq2q', move('always')),
  ...each('Movups Movupd Movdqu Lddqu', move('never')),
  Movq: simd(([destination, source]) => destination.write(extended(source.read().lane(64, 0)))),
  Movss: moveScalar(32),
  // The mnemonic alone is the string instruction.
  ...each('Movsd_xmm_xmmm64 Movsd_xmmm64_xmm Vmovsd', moveScalar(64)),
  ...each('Movlps Movlpd', moveHalf(0)),
  ...each('Movhps Movhpd Movlhps', moveHalf(1)),
  Movhlps: binary((destination, source) => destination.withLane(64, 0, source.lane(64, 1))),
  ...each('Maskmovq Maskmovdqu', maskedStore),

  ...sized('Pextr*', 'bwdq', extract),
  ...sized('Pinsr*', 'bwdq', insert),
  Extractps: extract(32),
  Insertps: insertps,
  Pmovmskb: moveSigns(8),
  Movmskps: moveSigns(32),
  Movmskpd: moveSigns(64),
};
