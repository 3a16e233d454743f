import { type I64, i64 } from '../../wasm/values';
import type { Context, InstructionSet, Semantics } from '../emitter/context';
import type { Overrides } from '../emitter/flags';

interface Shift {
  result: I64;
  /** CF and OF, if the count is not 0. */
  flags(result: I64): Overrides;
}

/** `count` is masked, and may be 0. */
type Shifter = (value: I64, count: I64, bits: number, context: Context) => Shift;

/** A count of 0 leaves the flags alone. A rotation never touches any but CF and OF. */
function shift(kind: 'shift' | 'rotation', shifter: Shifter): Semantics {
  return (context) => {
    const { operands, flags, flow, keep } = context;
    const [destination] = operands;
    const { bits } = destination;
    const mask = bits === 64 ? 63 : 31;
    const written = operands[operands.length - 1].read();
    const constant = written.isConstant ? Number(written.immediate) & mask : undefined;
    const count = constant === undefined ? keep(written.and(mask)) : i64(constant);

    const shifted = shifter(destination.readForUpdate(), count, bits, context);
    const result = keep(shifted.result.truncate(bits));
    const setFlags = () =>
      kind === 'shift' ? flags.result(result, shifted.flags) : flags.override(shifted.flags(result));
    destination.write(result);
    if (constant === undefined) {
      if (!context.flagsAreDead()) flow.when(count.ne(0), setFlags);
    } else if (constant !== 0) {
      setFlags();
    }
  };
}

/** OF is defined only for a count of 1, as a change of sign. */
function leftFlags(value: I64, count: I64, bits: number): Shift['flags'] {
  const almost = value.shl(count.sub(1));
  return (result) => ({ carry: almost.bit(bits - 1), overflow: almost.xor(result).bit(bits - 1) });
}

function rightFlags(value: I64, count: I64, bits: number): Shift['flags'] {
  return (result) => ({ carry: value.bit(count.sub(1)), overflow: value.xor(result).bit(bits - 1) });
}

/** Shifts by `bits - count`. WebAssembly would take 64 as 0, so that size goes in two steps. */
const rightByRest = (value: I64, count: I64, bits: number) =>
  bits < 64 ? value.shr(i64(bits).sub(count)) : value.shr(1).shr(i64(63).sub(count));
const leftByRest = (value: I64, count: I64, bits: number) =>
  bits < 64 ? value.shl(i64(bits).sub(count)) : value.shl(1).shl(i64(63).sub(count));

function rotateLeft(value: I64, count: I64, bits: number): I64 {
  if (bits === 64) return value.rotl(count);
  if (bits === 32) return value.low().rotl(count.low()).widen();
  const places = count.and(bits - 1);
  return value.shl(places).or(rightByRest(value, places, bits));
}

const shl: Shifter = (value, count, bits) => ({ result: value.shl(count), flags: leftFlags(value, count, bits) });
const shr: Shifter = (value, count, bits) => ({ result: value.shr(count), flags: rightFlags(value, count, bits) });

const sar: Shifter = (value, count, bits) => {
  const signed = value.signExtend(bits);
  return { result: signed.shrSigned(count), flags: rightFlags(signed, count, bits) };
};

const shld: Shifter = (value, count, bits, { operands }) => ({
  result: value.shl(count).or(rightByRest(operands[1].read(), count, bits)),
  flags: leftFlags(value, count, bits),
});

const shrd: Shifter = (value, count, bits, { operands }) => ({
  result: value.shr(count).or(leftByRest(operands[1].read(), count, bits)),
  flags: rightFlags(value, count, bits),
});

const rol: Shifter = (value, count, bits) => ({
  result: rotateLeft(value, count, bits),
  flags: (result) => ({ carry: result.bit(0), overflow: result.bit(bits - 1).xor(result.bit(0)) }),
});

const ror: Shifter = (value, count, bits) => ({
  result: rotateLeft(value, count.negate(), bits),
  flags: (result) => ({ carry: result.bit(bits - 1), overflow: result.bit(bits - 1).xor(result.bit(bits - 2)) }),
});

/** RCL and RCR rotate one bit more than the operand has. */
function throughCarry(direction: 'left' | 'right'): Shifter {
  return (value, count, bits, { flags, keep }) => {
    const carry = keep(flags.carry().widen());
    const places = keep(bits < 32 ? count.rem(bits + 1) : count);
    const [first, rest] = [places.sub(1), i64(bits).sub(places)];
    const [rotated, carryOut] =
      direction === 'left'
        ? [value.shl(places).or(carry.shl(first)).or(value.shr(1).shr(rest)), value.bit(rest)]
        : [value.shr(places).or(carry.shl(rest)).or(value.shl(1).shl(rest)), value.bit(first)];
    return {
      result: places.isZero().select(value, rotated),
      flags: (result) => ({
        carry: places.isZero().select(carry.low(), carryOut),
        overflow: value.xor(result).bit(bits - 1),
      }),
    };
  };
}

export const shifts: InstructionSet = {
  Shl: shift('shift', shl),
  Sal: shift('shift', shl),
  Shr: shift('shift', shr),
  Sar: shift('shift', sar),
  Shld: shift('shift', shld),
  Shrd: shift('shift', shrd),
  Rol: shift('rotation', rol),
  Ror: shift('rotation', ror),
  Rcl: shift('rotation', throughCarry('left')),
  Rcr: shift('rotation', throughCarry('right')),
};
