import { ConditionCode } from 'iced-x86';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Flag } from '../architecture';
import { At, FlagOverride, FlagsOperation, OVERRIDDEN } from '../state-layout';
import { multiplyHigh } from './wide-arithmetic';

/** The operation that last set the flags. */
interface Source {
  readonly operation: FlagsOperation;
  readonly bits: number;
  readonly left: I64;
  readonly right: I64;
  readonly result: I64;
}

/** Single flags that an instruction sets by a rule of its own. Each is 0 or 1, made from kept values only. */
export interface Overrides {
  readonly carry?: I32;
  readonly overflow?: I32;
  readonly adjust?: I32;
}

/** What the translator knows of the flags at this point of a block. What it does not know is in the state. */
export interface KnownFlags extends Overrides {
  readonly source?: Source;
}

const UNKNOWN: KnownFlags = {};
const NOTHING = i64(0);

const OVERRIDES = [
  ['carry', FlagOverride.Carry, Flag.CF],
  ['overflow', FlagOverride.Overflow, Flag.OF],
  ['adjust', FlagOverride.Adjust, Flag.AF],
] as const;

/**
 * The six status flags, lazily. Setting them emits nothing: it only records the operation. A condition then becomes a
 * comparison of that operation's operands, and the operation reaches the state only where something could see it.
 */
export class Flags {
  known = UNKNOWN;
  /** Whether the state lags behind `known`. */
  dirty = false;
  /** The size of the current instruction's first operand. */
  bits = 64;

  constructor(
    private readonly code: FunctionBuilder,
    /** A call that evaluates the flags in the state. */
    private readonly fromState: () => I32,
  ) {}

  /** Each of these sets all six flags and returns the result. Operands are kept values of `bits` bits. */
  add(left: I64, right: I64, overrides: Overrides = {}): I64 {
    return this.record(FlagsOperation.Add, left, right, left.add(right), overrides);
  }

  subtract(left: I64, right: I64, overrides: Overrides = {}): I64 {
    return this.record(FlagsOperation.Subtract, left, right, left.sub(right), overrides);
  }

  /** ZF, SF and PF from the result; the others clear, unless `overrides` gives them. */
  result(value: I64, overrides?: (result: I64) => Overrides): I64 {
    const result = this.code.keep(value.truncate(this.bits));
    return this.record(FlagsOperation.Result, result, NOTHING, result, overrides?.(result) ?? {});
  }

  /** A signed 64-bit multiplication, whose overflow is too dear to work out unasked. */
  multiply(left: I64, right: I64): I64 {
    return this.record(FlagsOperation.Multiply, left, right, left.mul(right), {});
  }

  /** Sets some flags and leaves the rest. */
  override(overrides: Overrides): void {
    this.change({ ...this.known, ...overrides });
  }

  /** All six, at their places in RFLAGS. */
  read(): I32 {
    if (this.known.source?.operation === FlagsOperation.Explicit && Object.keys(this.known).length === 1) {
      return this.known.source.left.low();
    }
    this.commit();
    this.write(this.fromState());
    this.dirty = false;
    return this.read();
  }

  write(flags: I32): void {
    const left = this.code.keep(flags.and(Flag.Status).widen());
    this.change({ source: { operation: FlagsOperation.Explicit, bits: 64, left, right: NOTHING, result: NOTHING } });
  }

  /** Sets ZF and leaves the rest. */
  writeZero(isSet: I32): void {
    this.write(this.read().and(~Flag.ZF).or(isSet.mul(Flag.ZF)));
  }

  /** CF. Keep it before setting the flags, unless it is to be the new CF. */
  carry(): I32 {
    const { carry, source } = this.known;
    if (carry) return carry;
    if (source) return carryOf(source) ?? this.readOne(Flag.CF);
    const override = loadI32(8, ZERO, At.flagsOperation + FlagOverride.Carry);
    return override.usually(override, this.fromState()).and(1);
  }

  condition(code: ConditionCode): I32 {
    // Each even code is the opposite of the one before it.
    if (code % 2 === 0) return this.condition(code - 1).isZero();
    const { source, carry, overflow } = this.known;
    if (source?.operation === FlagsOperation.Subtract && !overflow) {
      const { left, right, bits } = source;
      if (code === ConditionCode.be && !carry) return left.le(right);
      if (code === ConditionCode.l) return left.signExtend(bits).ltSigned(right.signExtend(bits));
      if (code === ConditionCode.le) return left.signExtend(bits).leSigned(right.signExtend(bits));
    }
    switch (code) {
      case ConditionCode.o:
        return this.overflow();
      case ConditionCode.b:
        return this.carry();
      case ConditionCode.e:
        return this.fromResult(Flag.ZF, (result) => result.isZero());
      case ConditionCode.be:
        return this.condition(ConditionCode.e).or(this.carry());
      case ConditionCode.s:
        return this.fromResult(Flag.SF, (result, bits) => result.bit(bits - 1));
      case ConditionCode.p:
        return this.fromResult(Flag.PF, parityOf);
      case ConditionCode.l:
        return this.condition(ConditionCode.s).xor(this.overflow());
      default:
        return this.condition(ConditionCode.l).or(this.condition(ConditionCode.e));
    }
  }

  /** Brings the state up to date. */
  commit(): void {
    this.store();
    this.dirty = false;
  }

  /** The same, on a path that does not rejoin this one. */
  store(): void {
    if (!this.dirty) return;
    const { code, known } = this;
    const { source } = known;
    let operation = i32(source ? source.operation + 64 - source.bits : 0);
    for (const [name, byte] of OVERRIDES) {
      const override = known[name]?.or(OVERRIDDEN);
      if (override && source) operation = operation.or(override.shl(8 * byte));
      else if (override) code.store(8, ZERO, At.flagsOperation + byte, override);
    }
    if (!source) return;
    // First, because a carry that is being preserved may be read from the old operands.
    code.store(32, ZERO, At.flagsOperation, operation);
    code.store(64, ZERO, At.flagsLeft, source.left);
    if (source.right !== NOTHING) code.store(64, ZERO, At.flagsRight, source.right);
  }

  /** At a place where paths meet. */
  forget(): void {
    this.known = UNKNOWN;
    this.dirty = false;
  }

  /** The temporaries that must outlive the current instruction. */
  get temporaries(): number {
    const { source, carry, overflow, adjust } = this.known;
    const ofSource = source ? source.left.temporaries | source.right.temporaries | source.result.temporaries : 0;
    return ofSource | (carry?.temporaries ?? 0) | (overflow?.temporaries ?? 0) | (adjust?.temporaries ?? 0);
  }

  private overflow(): I32 {
    const { overflow, source } = this.known;
    return overflow ?? (source && overflowOf(source)) ?? this.readOne(Flag.OF);
  }

  private fromResult(flag: Flag, derive: (result: I64, bits: number) => I32): I32 {
    const { source } = this.known;
    return source && source.operation !== FlagsOperation.Explicit
      ? derive(source.result, source.bits)
      : this.readOne(flag);
  }

  private readOne(flag: Flag): I32 {
    return this.read().and(flag).ne(0);
  }

  private record(operation: FlagsOperation, left: I64, right: I64, value: I64, overrides: Overrides): I64 {
    const result = this.code.keep(value.truncate(this.bits));
    this.change({ source: { operation, bits: this.bits, left, right, result }, ...overrides });
    return result;
  }

  private change(known: KnownFlags): void {
    this.known = known;
    this.dirty = true;
  }
}

function carryOf({ operation, left, right, result }: Source): I32 | undefined {
  if (operation === FlagsOperation.Add) return result.lt(left);
  if (operation === FlagsOperation.Subtract) return left.lt(right);
  return operation === FlagsOperation.Result ? ZERO : undefined;
}

function overflowOf({ operation, left, right, result, bits }: Source): I32 | undefined {
  if (operation === FlagsOperation.Add) return sumOverflows(left, right, result, bits);
  if (operation === FlagsOperation.Subtract) return sumOverflows(result, right, left, bits);
  return operation === FlagsOperation.Result ? ZERO : undefined;
}

/** A difference overflows when the sum that undoes it does. */
export function sumOverflows(left: I64, right: I64, sum: I64, bits: number): I32 {
  return left
    .xor(sum)
    .and(right.xor(sum))
    .bit(bits - 1);
}

function parityOf(result: I64): I32 {
  return result.low().and(0xff).countOnes().and(1).xor(1);
}

/** The runtime's statusFlags(). It moves the operands to the top of 64 bits, so one piece of code serves all sizes. */
export function emitStatusFlags(code: FunctionBuilder): void {
  const { keep } = code;
  const word = keep(loadI32(32, ZERO, At.flagsOperation));
  code.if(word.eq(FlagsOperation.Explicit), () => code.return(loadI32(32, ZERO, At.flagsLeft)));
  const operation = keep(word.and(FlagsOperation.Mask));
  const shift = keep(word.and(0xff & ~FlagsOperation.Mask).widen());
  const left = keep(loadI64(64, ZERO, At.flagsLeft).shl(shift));
  const right = keep(loadI64(64, ZERO, At.flagsRight).shl(shift));
  const [result, flags] = [code.i64Variable(), code.i32Variable()];
  const combine = (carry: I32, overflow: I32) => carry.or(overflow.mul(Flag.OF));

  code.set(result, left);
  for (const [kind, value] of [
    [FlagsOperation.Add, left.add(right)],
    [FlagsOperation.Subtract, left.sub(right)],
  ] as const) {
    code.if(operation.eq(kind), () => {
      const source = { operation: kind, bits: 64, left, right, result };
      const adjust = left.xor(right).xor(result).shr(shift).low().and(Flag.AF);
      code.set(result, value);
      code.set(flags, combine(carryOf(source) ?? ZERO, overflowOf(source) ?? ZERO).or(adjust));
    });
  }
  code.if(operation.eq(FlagsOperation.Multiply), () => {
    code.set(result, left.mul(right));
    const overflow = keep(multiplyHigh(code, left, right, true).ne(result.shrSigned(63)));
    code.set(flags, combine(overflow, overflow));
  });
  const ofResult = result
    .isZero()
    .mul(Flag.ZF)
    .or(result.bit(63).mul(Flag.SF))
    .or(parityOf(result.shr(shift)).mul(Flag.PF));
  code.set(flags, operation.eq(FlagsOperation.Explicit).select(left.low(), flags.or(ofResult)));
  for (const [, byte, flag] of OVERRIDES) {
    const override = keep(word.shr(8 * byte));
    code.set(flags, override.and(OVERRIDDEN).select(flags.and(~flag).or(override.and(1).mul(flag)), flags));
  }
  code.return(flags);
}
