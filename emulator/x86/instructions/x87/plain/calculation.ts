import type { Label } from '../../../../wasm/function-builder';
import { I32, loadI64, ZERO } from '../../../../wasm/values';
import { X87Status } from '../../../float/control-bits';
import { DOUBLE, SINGLE } from '../../../float/formats';
import { tagOf } from '../../../float/x87-unit';
import { At } from '../../../state-layout';
import type { Emitter } from '../../../emitter/emitter';
import { Extended } from '../extended';
import { KnownStack } from '../known-stack';
import { placeOf, status, tags, top } from '../registers';
import { Attempt } from './attempt';
import { fromInteger, fromReal } from './conversions';
import { GAVE_UP, type SharedFunction } from './shared-function';

/** An instruction's explicit operands. */
export interface PlainOperands {
  /** Of the operand in memory, or 0 if there is none. */
  readonly bits: number;
  readonly host: I32;
  /** The index of the last register. */
  readonly source: number;
  /** The index of the first of two registers, and else 0. */
  readonly destination: number;
}

/** Emits an instruction's plain case: see `Attempt`. A result stands for that of the routine. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- most give no result
export type Plain = (x87: PlainCalculation, operands: PlainOperands) => I32 | void;

const NOTHING = Extended.carrying(ZERO);

/** One x87 instruction's attempt. Its indices count from the top of the stack as it found it. */
export class PlainCalculation extends Attempt {
  private readonly top = this.keep(top);
  private readonly tags = this.keep(tags);
  private newTags = this.tags;

  constructor(
    private readonly emitter: Emitter,
    private readonly operands: PlainOperands,
    toRoutine: Label,
    public known = new KnownStack(),
  ) {
    super(emitter.code, () => emitter.code.branch(toRoutine));
  }

  /** Any encoding. The value is not kept: it changes with the register. */
  read(index: number): Extended {
    const tag = tagOf(index);
    if (!(this.known.inUse & tag)) this.require(this.tags.and(tag));
    this.known = this.known.filling(tag);
    return this.peek(index);
  }

  /** The same, even if the register is empty. */
  peek(index: number): Extended {
    return Extended.at(this.keep(placeOf(index, this.top)), At.x87Registers);
  }

  /** The last operand, if it is a register or a floating-point number in memory. */
  real(): Extended {
    const { bits, host, source } = this.operands;
    if (bits === 0) return this.read(source);
    if (bits === 80) return Extended.at(host);
    return fromReal(this, bits === 32 ? SINGLE : DOUBLE, this.keep(loadI64(bits, host)));
  }

  integer(): Extended {
    const { bits, host } = this.operands;
    return fromInteger(this, loadI64(bits, host).signExtend(bits));
  }

  /** Lets a shared function put its result into a register, whose tag stays as it is. */
  calculate(shared: SharedFunction, index: number, a: Extended, b = NOTHING): I32 {
    return this.call(shared, placeOf(index, this.top), a, b);
  }

  call({ declaration }: SharedFunction, destination: I32, a: Extended, b = NOTHING): I32 {
    const result = this.keep(
      this.emitter.call(I32, declaration, destination, a.significand, a.head, b.significand, b.head),
    );
    this.giveUpIf(result.eq(GAVE_UP));
    return result;
  }

  /** For a value that needed no rounding. */
  write(index: number, value: Extended): void {
    this.put(index, value);
    this.setC1(ZERO);
    const tag = tagOf(index);
    if (!(this.known.inUse & tag)) this.newTags = this.newTags.or(tag);
    this.known = this.known.filling(tag);
  }

  /** Changes only the register's bits. */
  put(index: number, value: Extended): void {
    value.store(this.code, this.keep(placeOf(index, this.top)), At.x87Registers);
  }

  free(index: number): void {
    this.newTags = this.newTags.and(~tagOf(index));
    this.known = this.known.emptying(tagOf(index));
    this.setC1(ZERO);
  }

  push(value: Extended): void {
    this.pushAfter(() => this.write(-1, value));
  }

  /** Requires room, lets `fill` give ST(-1) its bits, and makes that the top. */
  pushAfter(fill: () => void): void {
    if (!(this.known.empty & tagOf(-1))) this.giveUpIf(this.tags.and(tagOf(-1)));
    fill();
    this.move(-1, this.tags.shl(1).or(1));
    this.known = this.known.pushed;
  }

  /** It must end any instruction that fills or frees a register and does not push, even if `count` is 0. */
  pop(count: number): void {
    if (count || this.newTags !== this.tags) this.move(count, this.newTags.shr(count));
    this.known = this.known.popped(count);
  }

  /** Sets all four condition codes, from a kept value. */
  setConditions(conditions: I32): void {
    const { Conditions, C1, C1Shift } = X87Status;
    this.code.store(32, ZERO, At.x87Status, status.and(~Conditions).or(conditions.and(~C1)));
    this.setC1(conditions.and(C1).shr(C1Shift));
  }

  clearC2(): void {
    this.code.store(32, ZERO, At.x87Status, status.and(~X87Status.C2));
  }

  private move(index: number, newTags: I32): void {
    this.code.store(32, ZERO, At.x87Top, placeOf(index, this.top));
    this.code.store(32, ZERO, At.x87Tags, newTags);
  }
}
