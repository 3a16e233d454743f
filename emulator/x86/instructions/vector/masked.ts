import { Register } from 'iced-x86';
import { PAGE_SIZE } from '../../../core/layout';
import { type I32, i32, i64, loadI64, ZERO } from '../../../wasm/values';
import { VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { Access } from '../../architecture';
import { type Context, inMemory, type InstructionSet, type Semantics, VectorRegister } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';
import { vectorPlace } from '../../emitter/registers';
import { each } from '../families';
import { vectors } from './definition';
import { HALVES, signsOf, type VectorOperand, YMM_BITS } from './operands';

// A lane that the mask leaves out is not accessed, and so cannot fault.

/** Emits `access` for each of the first `count` lanes, to run if its bit of `selected` is set. */
function eachSelected({ flow }: Context, selected: I32, count: number, access: (lane: number) => void): void {
  for (let lane = 0; lane < count; lane++) flow.when(selected.and(1 << lane), () => access(lane));
}

function load(context: Context, bits: number, selected: I32, from: MemoryOperand, to: VectorOperand): void {
  const { code, keep } = context;
  const perHalf = VECTOR_BITS / bits;
  const halves = HALVES.slice(0, to.bits / VECTOR_BITS).map(() => keep(ZEROS));
  eachSelected(context, selected, to.bits / bits, (lane) => {
    const half = halves[Math.floor(lane / perHalf)];
    code.set(half, half.withLane(bits, lane % perHalf, from.displaced((lane * bits) / 8, bits).read()));
  });
  to.write(halves);
}

function store(context: Context, bits: number, selected: I32, from: VectorOperand, to: MemoryOperand): void {
  const perHalf = VECTOR_BITS / bits;
  const halves = from.read();
  // Nothing is written if the second page faults.
  const crosses = to.linear
    .low()
    .and(PAGE_SIZE - 1)
    .gt(PAGE_SIZE - to.bits / 8);
  const last = i32(31)
    .sub(selected.leadingZeros())
    .mul(bits / 8);
  context.flow.when(crosses.and(selected.ne(0)), () =>
    context.keep(to.displaced(last.widen(), bits).locate(Access.Update)),
  );
  eachSelected(context, selected, from.bits / bits, (lane) =>
    to.displaced((lane * bits) / 8, bits).write(halves[Math.floor(lane / perHalf)].lane(bits, lane % perHalf)),
  );
}

function maskedMove(bits: number): Semantics {
  return vectors(
    ([destination, mask, source], context) => {
      const [first, , last] = context.operands;
      const selected = context.keep(signsOf(bits, mask.read()));
      if (first instanceof MemoryOperand) store(context, bits, selected, source, first);
      else load(context, bits, selected, inMemory(last), destination);
    },
    { isTernary: true },
  );
}

/** Where a lane of the first YMM register lies. */
function placeOfLane(bits: number, lane: number): number {
  return HALVES[Math.floor((lane * bits) / VECTOR_BITS)] + (((lane * bits) / 8) % 16);
}

/** Each lane that is loaded leaves the mask at once, so after a fault the instruction goes on where it was. */
function gather(indexBits: number, bits: number): Semantics {
  return vectors(
    ([destination, , mask], context) => {
      const { code, keep, memory, operands, encoding } = context;
      const [to, , by] = operands;
      const [, reference] = encoding.operands;
      if (reference.kind !== 'memory' || !(to instanceof VectorRegister && by instanceof VectorRegister))
        throw new Error('The operands are not those of a gather.');
      const { index, scale } = reference;
      const count = Math.min(destination.bits / bits, (index >= Register.YMM0 ? YMM_BITS : VECTOR_BITS) / indexBits);
      const base = memory.referredToBy(reference);
      eachSelected(context, keep(signsOf(bits, mask.read())), count, (lane) => {
        const offset = loadI64(indexBits, ZERO, vectorPlace(index) + placeOfLane(indexBits, lane));
        const value = base.displaced(offset.signExtend(indexBits).mul(scale), bits).read();
        code.store(bits, to.place, placeOfLane(bits, lane), value);
        code.store(bits, by.place, placeOfLane(bits, lane), i64(0));
      });
      destination.write(destination.read().map((half) => ZEROS.blend(bits, half, 2 ** count - 1)));
      mask.write([ZEROS]);
    },
    { isTernary: true },
  );
}

export const masked: InstructionSet = {
  ...each('Vmaskmovps Vpmaskmovd', maskedMove(32)),
  ...each('Vmaskmovpd Vpmaskmovq', maskedMove(64)),
  ...each('Vgatherdps Vpgatherdd', gather(32, 32)),
  ...each('Vgatherdpd Vpgatherdq', gather(32, 64)),
  ...each('Vgatherqps Vpgatherqd', gather(64, 32)),
  ...each('Vgatherqpd Vpgatherqq', gather(64, 64)),
};
