import type { FunctionBuilder } from '../../../../wasm/function-builder';
import { type I32, ZERO } from '../../../../wasm/values';
import { Exception } from '../../../float/control-bits';
import { At } from '../../../state-layout';
import { type Extended, isNormalExponent } from '../extended';
import { control, status } from '../registers';

/**
 * An x87 instruction's routine needs a microsecond, so its plain case is emitted: the operands are there and are normal
 * or zero, so is the result, and no exception but a masked inexact result is raised. An attempt at that case changes
 * nothing until it has checked everything, and gives up all else to the routine.
 */
export class Attempt {
  readonly keep: FunctionBuilder['keep'];

  constructor(
    readonly code: FunctionBuilder,
    private readonly giveUp: () => void,
  ) {
    this.keep = code.keep;
  }

  giveUpIf(condition: I32): void {
    this.code.rarely(condition, this.giveUp);
  }

  require(condition: I32): void {
    this.giveUpIf(condition.isZero());
  }

  /** Requires a normal number or a zero. `ifZero` emits what is special about a zero. */
  requirePlain(value: Extended, ifZero?: () => void): void {
    this.unlessNormal(value, () => {
      this.require(value.isZero);
      ifZero?.();
    });
  }

  /** The same for the few instructions that programs often give an infinity, which is then plain too. */
  requireNumber(value: Extended, ifNotNormal?: () => void): void {
    this.unlessNormal(value, () => {
      this.require(value.isZero.or(value.isInfinite));
      ifNotNormal?.();
    });
  }

  /** The last check of an instruction that rounds. Both values are 0 or 1. */
  reportRounding(isInexact: I32, grew: I32): void {
    this.code.rarely(status.and(control).and(Exception.Precision).isZero(), () => {
      this.require(control.and(Exception.Precision));
      this.code.store(32, ZERO, At.x87Status, status.or(isInexact.mul(Exception.Precision)));
    });
    this.setC1(grew);
  }

  setC1(value: I32): void {
    this.code.store(32, ZERO, At.x87C1, value);
  }

  /** Two branches cost less than one condition made of two. So `body` may run twice. */
  private unlessNormal({ exponent, significand }: Extended, body: () => void): void {
    this.code.rarely(isNormalExponent(exponent).isZero(), body);
    this.code.rarely(significand.ltSigned(0).isZero(), body);
  }
}
