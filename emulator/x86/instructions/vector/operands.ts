import { Register } from 'iced-x86';
import type { FunctionBuilder } from '../../../wasm/function-builder';
import { i32, type I64, loadI64, ZERO } from '../../../wasm/values';
import { loadV128, storeV128, type V128, VECTOR_BITS, ZEROS } from '../../../wasm/vectors';
import { Access } from '../../architecture';
import { At } from '../../state-layout';
import { type Context, type Operand, SpecialRegister, XmmRegister } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';

/** Any operand, seen as a vector. One of fewer than 128 bits is the low part of it, and reads with zeros above. */
export interface VectorOperand {
  readonly bits: number;
  /** A kept value. */
  read(): V128;
  write(value: V128): void;
}

export function vectorOperand({ code }: Context, operand: Operand): VectorOperand {
  if (operand instanceof XmmRegister) return xmm(code, operand.place);
  if (operand instanceof SpecialRegister) return mmx(code, operand.register - Register.MM0);
  if (operand instanceof MemoryOperand && operand.bits === VECTOR_BITS) {
    return {
      bits: VECTOR_BITS,
      read: () => code.keep(loadV128(operand.locate(Access.Read))),
      write: (value) => operand.writeWith((host) => storeV128(code, host, 0, value)),
    };
  }
  return {
    bits: operand.bits,
    read: () => code.keep(extended(operand.read())),
    write: (value) => operand.write(value.lane(64, 0)),
  };
}

export function isMmx(operand: Operand): boolean {
  return operand instanceof SpecialRegister && operand.register >= Register.MM0 && operand.register <= Register.MM7;
}

/** Without a `place` it is XMM0, which some instructions imply. */
export function xmm(code: FunctionBuilder, place = ZERO): VectorOperand {
  return {
    bits: VECTOR_BITS,
    read: () => code.keep(loadV128(place, At.xmm)),
    write: (value) => storeV128(code, place, At.xmm, value),
  };
}

function mmx(code: FunctionBuilder, number: number): VectorOperand {
  const SIGN_AND_EXPONENT = 8;
  const offset = At.x87Registers + 16 * number;
  return {
    bits: 64,
    read: () => code.keep(extended(loadI64(64, ZERO, offset))),
    write: (value) => {
      code.store(64, ZERO, offset, value.lane(64, 0));
      code.store(16, ZERO, offset + SIGN_AND_EXPONENT, i32(-1));
    },
  };
}

export function extended(value: I64): V128 {
  return ZEROS.withLane(64, 0, value);
}
