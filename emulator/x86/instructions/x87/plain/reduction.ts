import { type I32, i32, i64, ZERO } from '../../../../wasm/values';
import { Rounding, X87Status } from '../../../float/control-bits';
import { divideWide } from '../../../emitter/wide-arithmetic';
import { At } from '../../../state-layout';
import { Extended, isNormalExponent, SIGN } from '../extended';
import { toWhole, withSign } from './conversions';
import { normalized } from './rounding';
import type { Callee } from './shared-function';

// FSCALE, FPREM and FPREM1, with which a library brings an argument into the range of a transcendental, and back.

export function scale(callee: Callee, value: Extended, power: Extended): void {
  const { magnitude } = toWhole(callee, power, i32(Rounding.TowardZero));
  callee.requirePlain(value, () => callee.giveExact(value));
  const exponent = callee.keep(value.exponent.add(withSign(magnitude, power.sign).low()));
  callee.require(magnitude.lt(SIGN).and(isNormalExponent(exponent)));
  callee.giveExact(new Extended(value.significand, exponent.or(value.sign)));
}

/** Returns the condition codes. It leaves a partial remainder to the routine. */
export const remainder = (toNearest: boolean) => (callee: Callee, a: Extended, b: Extended) => {
  const { C0, C1, C3 } = X87Status;
  const { code, keep } = callee;
  const [dividend, divisor] = [a.significand, b.significand];
  callee.require(b.isNormal);
  callee.requirePlain(a, () => callee.give(a));
  const gap = keep(a.exponent.sub(b.exponent));
  // The result has the dividend's last bit or the divisor's, so it is normal unless those lie near the end of the range.
  callee.require(gap.ltSigned(64).and(b.exponent.gt(64)));
  const finish = (result: Extended, quotient: I32) => {
    result.store(code, callee.destination, At.x87Registers);
    const [first, second, third] = [C1, C3, C0].map((condition, bit) => quotient.shr(bit).and(1).mul(condition));
    code.return(first.or(second).or(third));
  };
  code.if(gap.ltSigned(0), () => {
    if (toNearest) {
      code.if(gap.eq(-1).and(dividend.gt(divisor)), () =>
        finish(normalized(callee, a.negated.sign, a.exponent, keep(divisor.shl(1).sub(dividend))), i32(1)),
      );
    }
    callee.give(a);
  });
  const low = keep(dividend.shl(gap.widen()));
  const quotient = keep(divideWide(code, keep(dividend.shr(1).shr(i64(63).sub(gap.widen()))), low, divisor));
  const rest = keep(low.sub(quotient.mul(divisor)));
  const grew = toNearest ? keep(rest.add(quotient.and(1)).gt(divisor.sub(rest))) : ZERO;
  const result = normalized(callee, a.sign.xor(grew.mul(SIGN)), b.exponent, keep(grew.select(divisor.sub(rest), rest)));
  finish(result, keep(quotient.low().add(grew)));
};
