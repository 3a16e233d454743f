import { DoubleOp, Op, Type } from './opcodes';
import { I32, I64, type Immediate, Value } from './values';

/** A double. Its arithmetic rounds to nearest, and gives the same numbers on every host. */
export class F64 extends Value {
  get type(): Type.F64 {
    return Type.F64;
  }
  derive(opcode: number, immediate?: Immediate, operands?: readonly Value[]): this {
    return new F64(opcode, immediate, operands) as this;
  }

  add(other: F64 | number): F64 {
    return this.compute(DoubleOp.Add, other);
  }
  sub(other: F64 | number): F64 {
    return this.compute(DoubleOp.Sub, other);
  }
  mul(other: F64 | number): F64 {
    return this.compute(DoubleOp.Mul, other);
  }
  div(other: F64 | number): F64 {
    return this.compute(DoubleOp.Div, other);
  }
  abs(): F64 {
    return this.compute(DoubleOp.Abs);
  }
  negate(): F64 {
    return this.compute(DoubleOp.Neg);
  }
  nearest(): F64 {
    return this.compute(DoubleOp.Nearest);
  }
  sqrt(): F64 {
    return this.compute(DoubleOp.Sqrt);
  }

  lt(other: F64 | number): I32 {
    return new I32(DoubleOp.Lt, undefined, [this, operand(other)]);
  }

  /** As a signed integer, or the nearest that there is. */
  truncated(): I64 {
    return new I64(Op.I64TruncSatF64S, undefined, [this]);
  }

  encoding(): I64 {
    return new I64(DoubleOp.ToBits, undefined, [this]);
  }

  private compute(opcode: DoubleOp, other?: F64 | number): F64 {
    return new F64(opcode, undefined, other === undefined ? [this] : [this, operand(other)]);
  }
}

export function f64(value: number): F64 {
  const bytes = new DataView(new ArrayBuffer(8));
  bytes.setFloat64(0, value, true);
  return new F64(DoubleOp.Const, [...new Uint8Array(bytes.buffer)]);
}

/** From a signed integer. */
export function doubleFrom(integer: I64): F64 {
  return new F64(Op.F64ConvertI64S, undefined, [integer]);
}

export function decodeDouble(encoding: I64): F64 {
  return new F64(DoubleOp.FromBits, undefined, [encoding]);
}

function operand(value: F64 | number): F64 {
  return typeof value === 'number' ? f64(value) : value;
}
