import { Register } from 'iced-x86';
import type { FunctionBuilder } from '../../../wasm/function-builder';
import { i32, type I32, type I64, loadI64, ZERO } from '../../../wasm/values';
import { loadV128, storeV128, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { Access } from '../../architecture';
import { At } from '../../state-layout';
import { type Context, type Operand, SpecialRegister, VectorRegister } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';

export const YMM_BITS = 2 * VECTOR_BITS;

/** Where the halves of the first YMM register lie. */
export const HALVES = [At.xmm, At.ymmUpper];

/**
 * Any operand, seen as one vector or, with 256 bits, as its two halves. One of fewer than 128 bits is the low part of a
 * vector, and reads with zeros above.
 */
export interface VectorOperand {
  readonly bits: number;
  /** Kept values. */
  read(): V128[];
  write(halves: readonly V128[]): void;
}

export function vectorOperand(context: Context, operand: Operand): VectorOperand {
  const { code, keep } = context;
  if (operand instanceof VectorRegister)
    return register(context, operand.place, operand.register === Register.YMM0 ? YMM_BITS : VECTOR_BITS);
  if (operand instanceof SpecialRegister) return mmx(code, operand.register - Register.MM0);
  const { bits } = operand;
  if (operand instanceof MemoryOperand && bits >= VECTOR_BITS) {
    return {
      bits,
      read: () => {
        const host = operand.locate(Access.Read);
        if (bits === VECTOR_BITS) return [keep(loadV128(host))];
        const start = keep(host);
        return HALVES.map((_, half) => keep(loadV128(start, 16 * half)));
      },
      write: (halves) =>
        operand.writeWith((host) => halves.forEach((value, half) => storeV128(code, host, 16 * half, value))),
    };
  }
  return {
    bits,
    read: () => [keep(extended(operand.read()))],
    write: ([value]) => operand.write(value.lane(64, 0)),
  };
}

export function isMmx(operand: Operand): boolean {
  return operand instanceof SpecialRegister && operand.register >= Register.MM0 && operand.register <= Register.MM7;
}

/** Some instructions imply it. */
export function xmm0(context: Context): VectorOperand {
  return register(context, ZERO, VECTOR_BITS);
}

/** SSE leaves the upper half alone. A write of 128 bits under VEX clears it. */
function register({ code, instruction }: Context, place: I32, bits: number): VectorOperand {
  return {
    bits,
    read: () => HALVES.slice(0, bits / VECTOR_BITS).map((at) => code.keep(loadV128(place, at))),
    write: ([low, upper = ZEROS]) => {
      storeV128(code, place, At.xmm, low);
      if (instruction.form.isVex) storeV128(code, place, At.ymmUpper, upper);
    },
  };
}

function mmx(code: FunctionBuilder, number: number): VectorOperand {
  const SIGN_AND_EXPONENT = 8;
  const offset = At.x87Registers + 16 * number;
  return {
    bits: 64,
    read: () => [code.keep(extended(loadI64(64, ZERO, offset)))],
    write: ([value]) => {
      code.store(64, ZERO, offset, value.lane(64, 0));
      code.store(16, ZERO, offset + SIGN_AND_EXPONENT, i32(-1));
    },
  };
}

export function extended(value: I64): V128 {
  return ZEROS.withLane(64, 0, value);
}

/** The top bit of each lane of one half or both. */
export function signsOf(bits: number, halves: readonly V128[]): I32 {
  return halves
    .map((value, half) => value.signBits(bits).shl((half * VECTOR_BITS) / bits))
    .reduce((all, signs) => all.or(signs));
}
