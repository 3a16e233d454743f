import { doubleFrom, F64 } from './doubles';
import type { FunctionBuilder } from './function-builder';
import { Type } from './opcodes';
import { I32, I64, type Immediate, Value } from './values';
import { byLane, type FloatOperation, floatOpcodes, Lanes, VECTOR_PREFIX, VectorOp } from './vector-opcodes';

export const VECTOR_BITS = 128;

/** 128 bits, which each operation divides into lanes of `bits`. A comparison fills each lane with ones or zeros. */
export class V128 extends Value {
  get type(): Type.V128 {
    return Type.V128;
  }
  derive(opcode: number, immediate?: Immediate, operands?: readonly Value[]): this {
    return new V128(opcode, immediate, operands) as this;
  }

  apply(opcode: VectorOp, ...others: Value[]): V128 {
    return new V128(VECTOR_PREFIX | opcode, undefined, [this, ...others]);
  }

  and(other: V128): V128 {
    return this.apply(VectorOp.And, other);
  }
  andNot(other: V128): V128 {
    return this.apply(VectorOp.AndNot, other);
  }
  or(other: V128): V128 {
    return this.apply(VectorOp.Or, other);
  }
  xor(other: V128): V128 {
    return this.apply(VectorOp.Xor, other);
  }
  invert(): V128 {
    return this.apply(VectorOp.Not);
  }

  /** Takes each bit from one value or the other, by this mask. */
  select(whenSet: V128, whenClear: V128): V128 {
    return whenSet.apply(VectorOp.BitSelect, whenClear, this);
  }

  /** The other operand of a shift is an I32, which is taken modulo `bits`. */
  integers(operation: Lanes, bits: number, ...other: Value[]): V128 {
    return this.apply(byLane.integers[bits] + operation, ...other);
  }
  eq(bits: number, other: V128): V128 {
    return this.apply(byLane.equal[bits], other);
  }
  gtSigned(bits: number, other: V128): V128 {
    return this.apply(byLane.greaterSigned[bits], other);
  }

  /** The bits of a NaN that this gives differ from host to host. */
  floats(operation: FloatOperation, bits: number, ...other: V128[]): V128 {
    return this.apply(floatOpcodes[operation][bits === 32 ? 32 : 64], ...other);
  }

  /** Each lane comes from the one that `source` names, counting through this value's lanes and on through `other`'s. */
  shuffle(bits: number, other: V128, source: (lane: number) => number): V128 {
    const size = bits / 8;
    const bytes = Array.from({ length: 16 }, (_, byte) => source(Math.floor(byte / size)) * size + (byte % size));
    return new V128(VECTOR_PREFIX | VectorOp.Shuffle, bytes, [this, other]);
  }

  /** Evaluates this value twice. */
  permute(bits: number, source: (lane: number) => number): V128 {
    return this.shuffle(bits, this, source);
  }

  /** Replaces the lanes whose bits are set in `mask` with those of `other`. */
  blend(bits: number, other: V128, mask: number): V128 {
    return this.shuffle(bits, other, (lane) => ((mask >> lane) & 1 ? VECTOR_BITS / bits + lane : lane));
  }

  lane(bits: number, index: number): I64 {
    const opcode = VECTOR_PREFIX | byLane.extract[bits];
    return bits === 64 ? new I64(opcode, [index], [this]) : new I32(opcode, [index], [this]).widen().within(bits);
  }

  withLane(bits: number, index: number, value: I64): V128 {
    return new V128(VECTOR_PREFIX | byLane.replace[bits], [index], [this, bits === 64 ? value : value.low()]);
  }

  /** The double in the low lane, as a signed integer. */
  truncatedDouble(): I64 {
    return new F64(VECTOR_PREFIX | VectorOp.ExtractDouble, [0], [this]).truncated();
  }

  /** The top bit of each lane. */
  signBits(bits: number): I32 {
    return new I32(VECTOR_PREFIX | (byLane.integers[bits] + Lanes.SignBits), undefined, [this]);
  }

  hasAnyBit(): I32 {
    return new I32(VECTOR_PREFIX | VectorOp.AnyTrue, undefined, [this]);
  }
}

/** A signed integer as a double, in both lanes. */
export function doublesFrom(integer: I64): V128 {
  return new V128(VECTOR_PREFIX | VectorOp.SplatDouble, undefined, [doubleFrom(integer)]);
}

/** A constant with the same value in each lane. */
export function repeated(bits: number, value: number | bigint): V128 {
  const bytes = Array.from({ length: 16 }, (_, byte) => Number((BigInt(value) >> BigInt((8 * byte) % bits)) & 0xffn));
  return bytesVector(bytes);
}

export function bytesVector(bytes: Iterable<number>): V128 {
  return new V128(VECTOR_PREFIX | VectorOp.Const, [...bytes]);
}

export const ZEROS = repeated(8, 0);

export function splat(bits: number, value: I64): V128 {
  return new V128(VECTOR_PREFIX | byLane.splat[bits], undefined, [bits === 64 ? value : value.low()]);
}

export function loadV128(address: I32, offset = 0): V128 {
  return new V128(VECTOR_PREFIX | VectorOp.Load, offset, [address]);
}

export function storeV128(code: FunctionBuilder, address: I32, offset: number, value: V128): void {
  code.statement(VECTOR_PREFIX | VectorOp.Store, offset, [address, value]);
}
