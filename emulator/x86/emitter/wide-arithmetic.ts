import type { FunctionBuilder } from '../../wasm/function-builder';
import { i64, type I64 } from '../../wasm/values';

/** The upper half of a 128-bit product, from four 32-bit ones. The factors must be kept values. */
export function multiplyHigh({ keep }: FunctionBuilder, left: I64, right: I64, signed: boolean): I64 {
  const [leftLow, leftHigh, rightLow, rightHigh] = [left.truncate(32), left.shr(32), right.truncate(32), right.shr(32)];
  const first = keep(leftHigh.mul(rightLow).add(leftLow.mul(rightLow).shr(32)));
  const second = leftLow.mul(rightHigh).add(first.truncate(32));
  const high = leftHigh.mul(rightHigh).add(first.shr(32)).add(second.shr(32));
  return signed ? high.sub(left.shrSigned(63).and(right)).sub(right.shrSigned(63).and(left)) : high;
}

/**
 * The quotient of `high:low` by `divisor`, which must be above `high`: long division in two 32-bit digits (Knuth, The
 * Art of Computer Programming, 4.3.1, algorithm D).
 */
export function divideWide(code: FunctionBuilder, high: I64, low: I64, divisor: I64): I64 {
  const { keep } = code;
  const shift = keep(divisor.leadingZeros());
  const normal = keep(divisor.shl(shift));
  const upper = keep(high.shl(shift).or(low.shr(1).shr(i64(63).sub(shift))));
  const lower = keep(low.shl(shift));

  const digit = (remainder: I64, next: I64): I64 => {
    const [guess, rest] = [code.i64Variable(), code.i64Variable()];
    code.set(guess, remainder.div(normal.shr(32)));
    code.set(rest, remainder.sub(guess.mul(normal.shr(32))));
    code.loop((again) => {
      const tooLarge = guess
        .shr(32)
        .ne(0)
        .or(guess.mul(normal.truncate(32)).gt(rest.shl(32).or(next)));
      code.if(tooLarge, () => {
        code.set(guess, guess.sub(1));
        code.set(rest, rest.add(normal.shr(32)));
        code.branchIf(rest.shr(32).isZero(), again);
      });
    });
    return guess;
  };

  const first = digit(upper, lower.shr(32));
  const remainder = keep(upper.shl(32).or(lower.shr(32)).sub(first.mul(normal)));
  return first.shl(32).or(digit(remainder, lower.truncate(32)));
}
