import { type I32, I64, i64 } from '../../wasm/values';
import { Reg, Vector } from '../architecture';
import type { Context, InstructionSet, Semantics } from '../emitter/context';
import { fault } from '../emitter/flow';
import { Runtime } from '../emitter/runtime-interface';
import { multiplyHigh } from '../emitter/wide-arithmetic';
import { Register } from 'iced-x86';

export const divideByZero = fault(Vector.DivideError, 'the divisor is zero');
const quotientTooLarge = fault(Vector.DivideError, 'the quotient does not fit its register');

/** The halves of a double-width product or dividend: AH and AL, or rDX and rAX. */
function accumulator({ registers }: Context, bits: number) {
  return {
    high: bits === 8 ? registers.named(Register.AH) : registers.at(Reg.RDX, bits),
    low: registers.at(Reg.RAX, bits),
  };
}

/** Sets the flags, and returns both halves of the product. */
function multiply({ flags, code, keep }: Context, left: I64, right: I64, signed: boolean): { high: I64; low: I64 } {
  const { bits } = flags;
  const product = keep(signed ? left.signExtend(bits).mul(right.signExtend(bits)) : left.mul(right));
  const high = bits === 64 ? keep(multiplyHigh(code, left, right, signed)) : product.shr(bits).truncate(bits);
  const low = flags.result(product, (result) => {
    const overflow = high.ne(signed ? result.signExtend(bits).shrSigned(63).truncate(bits) : i64(0));
    return { carry: overflow, overflow };
  });
  return { high, low };
}

function widening(signed: boolean): Semantics {
  return (context) => {
    const [factor] = context.operands;
    const { high, low } = accumulator(context, factor.bits);
    const product = multiply(context, factor.read(), low.read(), signed);
    low.write(product.low);
    high.write(product.high);
  };
}

const imul: Semantics = (context) => {
  const { operands, flags } = context;
  if (operands.length === 1) return widening(true)(context);
  const [left, right] = operands.slice(-2).map((operand) => operand.read());
  operands[0].write(flags.bits === 64 ? flags.multiply(left, right) : multiply(context, left, right, true).low);
};

/** `high` must be below `divisor`. */
function quotientOf({ emitter, keep }: Context, high: I64, low: I64, divisor: I64, bits: number): I64 {
  if (bits < 64) return keep(high.shl(bits).or(low).div(divisor));
  return keep(high.isZero().usually(low.div(divisor), emitter.call(I64, Runtime.divideWide, high, low, divisor)));
}

const div: Semantics = (context) => {
  const { operands, flow } = context;
  const { bits } = operands[0];
  const registers = accumulator(context, bits);
  const [divisor, high, low] = [operands[0].read(), registers.high.read(), registers.low.read()];
  flow.raiseIf(divisor.isZero(), divideByZero);
  flow.raiseIf(high.ge(divisor), quotientTooLarge);
  const quotient = quotientOf(context, high, low, divisor, bits);
  registers.low.write(quotient);
  registers.high.write(low.sub(quotient.mul(divisor)));
};

/** Divides the magnitudes, and then gives the quotient its sign. */
const idiv: Semantics = (context) => {
  const { operands, flow, keep } = context;
  const { bits } = operands[0];
  const registers = accumulator(context, bits);
  const [divisor, high, low] = [operands[0].read(), registers.high.read(), registers.low.read()];
  const negatedIf = (condition: I32, value: I64) => keep(condition.select(value.negate(), value).truncate(bits));
  const dividendIsNegative = keep(high.bit(bits - 1));
  const quotientIsNegative = keep(dividendIsNegative.xor(divisor.bit(bits - 1)));
  const magnitude = negatedIf(divisor.bit(bits - 1), divisor);
  const highMagnitude = keep(dividendIsNegative.select(high.invert().add(low.isZero().widen()), high).truncate(bits));

  flow.raiseIf(divisor.isZero(), divideByZero);
  flow.raiseIf(highMagnitude.ge(magnitude), quotientTooLarge);
  const unsigned = quotientOf(context, highMagnitude, negatedIf(dividendIsNegative, low), magnitude, bits);
  flow.raiseIf(unsigned.gt(quotientIsNegative.widen().add(2n ** BigInt(bits - 1) - 1n)), quotientTooLarge);
  const quotient = negatedIf(quotientIsNegative, unsigned);
  registers.low.write(quotient);
  registers.high.write(low.sub(quotient.mul(divisor)));
};

export const multiplication: InstructionSet = { Mul: widening(false), Imul: imul, Div: div, Idiv: idiv };
