import { Arithmetic, Comparison, i32Opcodes, i64Opcodes, type IntegerOpcodes, Op, Type } from './opcodes';

/** What follows an opcode: an index, an offset or a constant, or bytes as they stand. */
export type Immediate = number | bigint | readonly number[] | undefined;

const NO_OPERANDS: readonly Value[] = [];

/**
 * A WebAssembly expression. Making one emits nothing: it is evaluated wherever a statement uses it, each time, and one
 * that no statement uses costs nothing. `FunctionBuilder.keep` evaluates it once.
 */
export abstract class Value {
  /** One bit for each temporary variable that the expression reads. */
  declare temporaries: number;
  declare readonly opcode: number;
  declare readonly immediate: Immediate;
  declare readonly operands: readonly Value[];

  constructor(opcode: number, immediate?: Immediate, operands = NO_OPERANDS) {
    let temporaries = 0;
    for (let index = 0; index < operands.length; index++) temporaries |= operands[index].temporaries;
    this.temporaries = temporaries;
    this.opcode = opcode;
    this.immediate = immediate;
    this.operands = operands;
  }

  abstract get type(): Type;

  /** Another expression of this type. */
  abstract derive(opcode: number, immediate?: Immediate, operands?: readonly Value[]): this;

  /** The variable `index`, once this value has been put there. */
  inVariable(index: number): this {
    return this.derive(Op.LocalGet, index);
  }

  get isConstant(): boolean {
    return this.opcode === Op.I32Const || this.opcode === Op.I64Const;
  }
}

type Constant = number | bigint;

/** Division, comparison and right shifts are unsigned unless their names say otherwise. */
export abstract class Integer extends Value {
  abstract get opcodes(): IntegerOpcodes;
  protected abstract constant(value: Constant): this;

  add(other: this | Constant): this {
    return other === 0 ? this : this.compute(Arithmetic.Add, other);
  }
  sub(other: this | Constant): this {
    return other === 0 ? this : this.compute(Arithmetic.Sub, other);
  }
  mul(other: this | Constant): this {
    return other === 1 ? this : this.compute(Arithmetic.Mul, other);
  }
  div(other: this | Constant): this {
    return this.compute(Arithmetic.DivU, other);
  }
  divSigned(other: this | Constant): this {
    return this.compute(Arithmetic.DivS, other);
  }
  rem(other: this | Constant): this {
    return this.compute(Arithmetic.RemU, other);
  }
  and(other: this | Constant): this {
    return this.compute(Arithmetic.And, other);
  }
  or(other: this | Constant): this {
    return this.compute(Arithmetic.Or, other);
  }
  xor(other: this | Constant): this {
    return this.compute(Arithmetic.Xor, other);
  }
  shl(count: this | Constant): this {
    return count === 0 ? this : this.compute(Arithmetic.Shl, count);
  }
  shr(count: this | Constant): this {
    return count === 0 ? this : this.compute(Arithmetic.ShrU, count);
  }
  shrSigned(count: this | Constant): this {
    return this.compute(Arithmetic.ShrS, count);
  }
  rotl(count: this | Constant): this {
    return this.compute(Arithmetic.Rotl, count);
  }
  rotr(count: this | Constant): this {
    return this.compute(Arithmetic.Rotr, count);
  }
  invert(): this {
    return this.xor(-1);
  }
  negate(): this {
    return this.constant(0).sub(this);
  }
  leadingZeros(): this {
    return this.derive(this.opcodes.arithmetic + Arithmetic.Clz, undefined, [this]);
  }
  trailingZeros(): this {
    return this.derive(this.opcodes.arithmetic + Arithmetic.Ctz, undefined, [this]);
  }
  countOnes(): this {
    return this.derive(this.opcodes.arithmetic + Arithmetic.Popcnt, undefined, [this]);
  }

  isZero(): I32 {
    return new I32(this.opcodes.comparison + Comparison.Eqz, undefined, [this]);
  }
  eq(other: this | Constant): I32 {
    return this.compare(Comparison.Eq, other);
  }
  ne(other: this | Constant): I32 {
    return this.compare(Comparison.Ne, other);
  }
  lt(other: this | Constant): I32 {
    return this.compare(Comparison.LtU, other);
  }
  le(other: this | Constant): I32 {
    return this.compare(Comparison.LeU, other);
  }
  gt(other: this | Constant): I32 {
    return this.compare(Comparison.GtU, other);
  }
  ge(other: this | Constant): I32 {
    return this.compare(Comparison.GeU, other);
  }
  ltSigned(other: this | Constant): I32 {
    return this.compare(Comparison.LtS, other);
  }
  leSigned(other: this | Constant): I32 {
    return this.compare(Comparison.LeS, other);
  }

  private compute(operation: Arithmetic, other: this | Constant): this {
    return this.derive(this.opcodes.arithmetic + operation, undefined, [this, this.operand(other)]);
  }

  private compare(comparison: Comparison, other: this | Constant): I32 {
    return new I32(this.opcodes.comparison + comparison, undefined, [this, this.operand(other)]);
  }

  private operand(other: this | Constant): this {
    return typeof other === 'object' ? other : this.constant(other);
  }
}

/** A host address, a counter, or a condition (0 or 1). */
export class I32 extends Integer {
  get type(): Type.I32 {
    return Type.I32;
  }
  get opcodes(): IntegerOpcodes {
    return i32Opcodes;
  }
  derive(opcode: number, immediate?: Immediate, operands?: readonly Value[]): this {
    return new I32(opcode, immediate, operands) as this;
  }
  protected constant(value: Constant): this {
    return i32(Number(value)) as this;
  }

  widen(): I64 {
    return new I64(Op.I64ExtendI32U, undefined, [this]).within(32);
  }

  /** Evaluates both values, and takes one without a branch. */
  select<T extends Value>(whenTrue: T, whenFalse: T): T {
    return whenTrue.derive(Op.Select, undefined, [whenTrue, whenFalse, this]);
  }

  /** Evaluates `usual` if this condition holds, and else `rare`. */
  usually<T extends Value>(usual: T, rare: T): T {
    return usual.derive(Op.If, undefined, [this, usual, rare]);
  }
}

/** A guest value. One of fewer bits is held with zeros above them. */
export class I64 extends Integer {
  /** No bit at or above this one can be set, which spares most truncations. */
  private width = 64;

  get type(): Type.I64 {
    return Type.I64;
  }
  get opcodes(): IntegerOpcodes {
    return i64Opcodes;
  }
  derive(opcode: number, immediate?: Immediate, operands?: readonly Value[]): this {
    return new I64(opcode, immediate, operands) as this;
  }
  override inVariable(index: number): this {
    return super.inVariable(index).within(this.width);
  }
  protected constant(value: Constant): this {
    return i64(value) as this;
  }

  /** Promises that this new value fits in `bits`. */
  within(bits: number): this {
    this.width = bits;
    return this;
  }

  low(): I32 {
    if (this.opcode === Op.I64Const && typeof this.immediate === 'number') return i32(this.immediate);
    if (this.opcode === Op.I64ExtendI32U) return this.operands[0] as I32;
    return new I32(Op.I32WrapI64, undefined, [this]);
  }

  truncate(bits: number): I64 {
    if (this.width <= bits) return this;
    return bits === 32 ? this.low().widen() : this.and(2 ** bits - 1).within(bits);
  }

  signExtend(bits: number): I64 {
    if (bits === 64) return this;
    return new I64(bits === 32 ? Op.I64Extend32S : bits === 16 ? Op.I64Extend16S : Op.I64Extend8S, undefined, [this]);
  }

  bit(index: this | number): I32 {
    return this.shr(index).low().and(1);
  }
}

export function i32(value: number): I32 {
  return new I32(Op.I32Const, value | 0);
}

export function i64(value: Constant): I64 {
  const small = Number(value);
  if (small !== (small | 0)) return new I64(Op.I64Const, BigInt.asIntN(64, BigInt(value)));
  return new I64(Op.I64Const, small).within(small < 0 ? 64 : 32 - Math.clz32(small));
}

/** The base of an address that is all offset. */
export const ZERO = i32(0);

export function loadI32(bits: number, address: I32, offset = 0): I32 {
  return new I32(i32Opcodes.load[bits], offset, [address]);
}

export function loadI64(bits: number, address: I32, offset = 0): I64 {
  return new I64(i64Opcodes.load[bits], offset, [address]).within(bits);
}
