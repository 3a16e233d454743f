import { type I32, type I64, i64 } from '../../wasm/values';
import { Reg } from '../architecture';
import type { InstructionSet, Semantics } from '../emitter/context';
import { multiplyHigh } from '../emitter/wide-arithmetic';

/** Sets ZF and SF by the result, and CF by a rule on the source. */
function unary(compute: (value: I64, bits: number) => I64, carry: (value: I64) => I32): Semantics {
  return ({ operands: [destination, source], flags }) => {
    const value = source.read();
    destination.write(flags.result(compute(value, source.bits), () => ({ carry: carry(value) })));
  };
}

const isZero = (value: I64) => value.isZero();

/** Leaves the flags alone. */
function shift(shifted: (value: I64, count: I64, bits: number) => I64): Semantics {
  return ({ operands: [destination, source, count] }) =>
    destination.write(shifted(source.read(), count.read().and(source.bits - 1), source.bits));
}

function lowBits(value: I64, count: I64): I64 {
  return count.lt(64).select(value.and(i64(1).shl(count).sub(1)), value);
}

/** PDEP and PEXT pair the bits that are set in a mask with the lowest bits, and copy from one of each pair to the other. */
function scatter(direction: 'deposit' | 'extract'): Semantics {
  return ({ operands: [destination, source, mask], code }) => {
    const value = source.read();
    const [rest, packed, result] = [mask.read(), i64(1), i64(0)].map((first) => {
      const variable = code.i64Variable();
      code.set(variable, first);
      return variable;
    });
    code.while(rest.ne(0), () => {
      const spread = rest.and(rest.negate());
      const [from, to] = direction === 'deposit' ? [packed, spread] : [spread, packed];
      code.set(result, result.or(value.and(from).isZero().select(i64(0), to)));
      code.set(rest, rest.xor(spread));
      code.set(packed, packed.shl(1));
    });
    destination.write(result);
  };
}

/** BMI1, BMI2 and LZCNT. */
export const bitManipulation: InstructionSet = {
  Tzcnt: unary((value, bits) => value.isZero().select(i64(bits), value.trailingZeros()), isZero),
  Lzcnt: unary((value, bits) => value.leadingZeros().sub(64 - bits), isZero),
  Blsi: unary(
    (value) => value.and(value.negate()),
    (value) => value.ne(0),
  ),
  Blsr: unary((value) => value.and(value.sub(1)), isZero),
  Blsmsk: unary((value) => value.xor(value.sub(1)), isZero),

  Andn: ({ operands: [destination, inverted, source], flags }) =>
    destination.write(flags.result(source.read().and(inverted.read().invert()))),
  Bextr: ({ operands: [destination, source, control], flags, keep }) => {
    const [value, field] = [source.read(), control.read()];
    const start = field.truncate(8);
    destination.write(
      flags.result(lowBits(keep(start.lt(64).select(value.shr(start), i64(0))), field.shr(8).truncate(8))),
    );
  },
  Bzhi: ({ operands: [destination, source, index], flags }) => {
    const [value, count] = [source.read(), index.read().truncate(8)];
    destination.write(flags.result(lowBits(value, count), () => ({ carry: count.ge(source.bits) })));
  },
  Pdep: scatter('deposit'),
  Pext: scatter('extract'),

  Shlx: shift((value, count) => value.shl(count)),
  Shrx: shift((value, count) => value.shr(count)),
  Sarx: shift((value, count, bits) => value.signExtend(bits).shrSigned(count)),
  Rorx: shift((value, count, bits) => (bits === 64 ? value.rotr(count) : value.low().rotr(count.low()).widen())),

  Mulx: ({ operands: [high, low, source], registers, code }) => {
    const [left, right] = [source.read(), registers.at(Reg.RDX, source.bits).read()];
    // One register for both gets the high half.
    low.write(left.mul(right));
    high.write(source.bits === 64 ? multiplyHigh(code, left, right, false) : left.mul(right).shr(32));
  },
};
