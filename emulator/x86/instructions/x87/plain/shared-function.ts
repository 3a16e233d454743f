import type { FunctionBuilder } from '../../../../wasm/function-builder';
import type { Declaration } from '../../../../wasm/module-builder';
import { Type } from '../../../../wasm/opcodes';
import { i32, ZERO } from '../../../../wasm/values';
import { declare } from '../../../emitter/runtime-interface';
import { At } from '../../../state-layout';
import { Extended } from '../extended';
import { Attempt } from './attempt';

export const GAVE_UP = -1;

/** The attempt of a shared function. */
export class Callee extends Attempt {
  /** Where the result goes: the place of a register, or for a store the host address. */
  readonly destination = this.code.i32Parameter(0);

  /** Puts the result into its register, and returns. */
  give(result: Extended): void {
    result.store(this.code, this.destination, At.x87Registers);
    this.code.return(ZERO);
  }

  giveExact(result: Extended): void {
    this.setC1(ZERO);
    this.give(result);
  }
}

/**
 * A plain case that is too long to emit for each instruction, and is a function of the runtime instead. It takes a
 * destination and two values, and returns `GAVE_UP` or a number that is not negative.
 */
export class SharedFunction {
  readonly declaration: Declaration;

  constructor(
    name: string,
    private readonly body: (callee: Callee, a: Extended, b: Extended) => void,
  ) {
    this.declaration = declare(`x87.${name}`, [Type.I32, Type.I64, Type.I32, Type.I64, Type.I32], Type.I32);
  }

  define(code: FunctionBuilder): void {
    const [a, b] = [1, 3].map((first) => new Extended(code.i64Parameter(first), code.i32Parameter(first + 1)));
    this.body(new Callee(code, () => code.return(i32(GAVE_UP))), a, b);
  }
}
