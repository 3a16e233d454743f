import type { FunctionBuilder } from '../../../wasm/function-builder';
import { type I32, i32, type I64, i64, loadI32, loadI64 } from '../../../wasm/values';
import { INTEGER_BIT } from '../../float/float';
import { EXTENDED } from '../../float/formats';

export const SIGN = 0x8000;
/** The whole field, which is also the exponent of infinities and NaNs. */
export const EXPONENT = 0x7fff;
export const BIAS = EXTENDED.maxExponent;

/** An 80-bit encoding in translated code. */
export class Extended {
  constructor(
    readonly significand: I64,
    /** The sign and the biased exponent. */
    readonly head: I32,
  ) {}

  static at(address: I32, offset = 0): Extended {
    return new Extended(loadI64(64, address, offset), loadI32(16, address, offset + 8));
  }

  static constant(encoding: bigint): Extended {
    return new Extended(i64(BigInt.asIntN(64, encoding)), i32(Number(encoding >> 64n)));
  }

  /** Carries a small number to a shared function, in the place of its second value. */
  static carrying(number: I32): Extended {
    return new Extended(i64(0), number);
  }

  /** `SIGN` or 0. */
  get sign(): I32 {
    return this.head.and(SIGN);
  }

  get exponent(): I32 {
    return this.head.and(EXPONENT);
  }

  get isNormal(): I32 {
    return isNormalExponent(this.exponent).and(this.significand.ltSigned(0));
  }

  get isZero(): I32 {
    return this.significand.or(this.exponent.widen()).isZero();
  }

  get isInfinite(): I32 {
    return this.exponent.eq(EXPONENT).and(this.significand.eq(INTEGER_BIT));
  }

  get negated(): Extended {
    return new Extended(this.significand, this.head.xor(SIGN));
  }

  get absolute(): Extended {
    return new Extended(this.significand, this.exponent);
  }

  kept({ keep }: FunctionBuilder): Extended {
    return new Extended(keep(this.significand), keep(this.head));
  }

  /** The other value if the condition holds, and else this one. */
  unless(condition: I32, other: Extended): Extended {
    return new Extended(condition.select(other.significand, this.significand), condition.select(other.head, this.head));
  }

  store(code: FunctionBuilder, address: I32, offset = 0): void {
    code.store(64, address, offset, this.significand);
    code.store(16, address, offset + 8, this.head);
  }
}

export function isNormalExponent(exponent: I32, allOnes = EXPONENT): I32 {
  return exponent.sub(1).lt(allOnes - 1);
}
