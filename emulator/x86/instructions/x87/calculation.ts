import { Exception, X87Control, X87Status } from '../../float/control-bits';
import { Environment } from '../../float/environment';
import { DEFAULT_NAN, type Float, infinity, Kind, magnitudeOf, scaled, special, zero } from '../../float/float';
import { EXTENDED, type Precision } from '../../float/formats';
import type { Unit } from '../../float/x87-unit';

export const INDEFINITE = EXTENDED.encode(DEFAULT_NAN);

/** An empty register has the effects of an unsupported encoding on whatever uses it. */
const MISSING = special(Kind.Unsupported, false);

/** By the precision control field, whose value 1 is reserved. It does not narrow the exponent. */
const PRECISIONS: Precision[] = [24, 64, 53, 64].map((precision) => {
  const { minExponent, maxExponent } = EXTENDED;
  return { precision, minExponent, maxExponent };
});

/** Brings a result whose overflow or underflow is unmasked back into range, for the handler to see. */
const BIAS_ADJUSTMENT = 3 << 13;

/** One x87 instruction at work. After an unmasked exception in its operands, it changes no register and does not pop. */
export class Calculation extends Environment {
  /** Exceptions that end the instruction if they are unmasked. */
  fatal: number = Exception.OfOperands;
  private stackFault: 'overflow' | 'underflow' | undefined;
  private conditions = 0;
  private conditionsSet = 0;

  constructor(readonly unit: Unit) {
    super((unit.control >> X87Control.RoundingShift) & 3, ~unit.control & Exception.All);
  }

  get isAborted(): boolean {
    return (this.raised & this.unmasked & this.fatal) !== 0;
  }

  get controlledPrecision(): Precision {
    return PRECISIONS[(this.unit.control >> X87Control.PrecisionShift) & 3];
  }

  read(index: number): Float {
    return this.has(index) ? EXTENDED.decode(this.unit.register(index)) : MISSING;
  }

  readBits(index: number): bigint {
    return this.has(index) ? this.unit.register(index) : INDEFINITE;
  }

  /** Raises a stack underflow if the register is empty. */
  has(index: number): boolean {
    if (!this.unit.isEmpty(index)) return true;
    this.faultStack('underflow');
    return false;
  }

  /** Raises a stack overflow if a push would overwrite a register. */
  hasRoom(): boolean {
    if (this.unit.isEmpty(-1)) return true;
    this.faultStack('overflow');
    return false;
  }

  write(index: number, value: Float, precision: Precision = EXTENDED): void {
    if (!this.isAborted) this.writeBits(index, EXTENDED.encode(this.round(value, precision)));
  }

  writeBits(index: number, encoding: bigint): void {
    if (this.isAborted) return;
    this.unit.setRegister(index, encoding);
    this.unit.setEmpty(index, false);
  }

  /** `value` is not asked for if there is no room. */
  push(value: () => Float): void {
    this.pushBits(EXTENDED.encode(this.hasRoom() ? value() : DEFAULT_NAN));
  }

  pushBits(encoding: bigint): void {
    this.writeBits(-1, this.hasRoom() ? encoding : INDEFINITE);
    if (!this.isAborted) this.unit.rotate(-1);
  }

  pop(count = 1): void {
    for (let popped = 0; popped < count && !this.isAborted; popped++) {
      this.unit.setEmpty(0, true);
      this.unit.rotate(1);
    }
  }

  /** Sets the condition codes in `mask`. Unless C1 is among them, it tells of the rounding or of a stack fault. */
  setConditions(mask: number, conditions: number): void {
    this.conditionsSet = mask;
    this.conditions = conditions;
  }

  /** Puts the exceptions and the condition codes into the status word. */
  finish(): void {
    const { unit, stackFault, conditionsSet } = this;
    const c1 = stackFault ? stackFault === 'overflow' : this.roundedUp && !this.isAborted;
    const conditions = this.conditions | (c1 && !(conditionsSet & X87Status.C1) ? X87Status.C1 : 0);
    const exceptions = this.isAborted ? this.raised & this.fatal : this.raised;
    const kept = unit.status & ~(conditionsSet | X87Status.C1);
    unit.status = kept | conditions | exceptions | (stackFault ? X87Status.StackFault : 0);
  }

  /** The larger significand, which a quiet NaN has beside a signalling one; of equals, the positive one. */
  protected chooseNaN(first: Float, second: Float): Float {
    if (first.significand === second.significand) return first.negative ? second : first;
    return first.significand > second.significand ? first : second;
  }

  protected outOfRange(value: Float, exception: Exception): Float {
    const isOverflow = exception === Exception.Overflow;
    const adjusted = scaled(value, isOverflow ? -BIAS_ADJUSTMENT : BIAS_ADJUSTMENT);
    const magnitude = magnitudeOf(adjusted);
    if (magnitude >= EXTENDED.minExponent && magnitude <= EXTENDED.maxExponent) return adjusted;
    this.raise(Exception.Precision);
    this.roundedUp = isOverflow;
    return isOverflow ? infinity(value.negative) : zero(value.negative);
  }

  private faultStack(fault: 'overflow' | 'underflow'): void {
    this.stackFault ??= fault;
    this.raise(Exception.Invalid);
  }
}
