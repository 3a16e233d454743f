import { hex } from '../../messages/hex';
import { Vector } from './architecture';

/**
 * A processor exception. It is thrown through translated code to the run loop, and is no Error because guests take
 * thousands of them and a stack trace is dear.
 */
export class Fault {
  /** Where it happened, filled in by the run loop. */
  rip = 0n;
  /** The disassembly, if the cause is an instruction that real processors have and this one lacks. */
  missingInstruction?: { readonly text: string; readonly isInV3: boolean };
  /** The vector of a device's interrupt, if the fault came of delivering that. */
  interrupt?: number;

  constructor(
    readonly vector: Vector,
    public errorCode: number | undefined,
    /** The rule that was broken, in plain words. */
    readonly reason: string,
    /** For a page fault, the address that goes to CR2. */
    readonly address?: bigint,
  ) {}
}

export function generalProtection(reason: string, errorCode = 0): Fault {
  return new Fault(Vector.GeneralProtection, errorCode, reason);
}

export function invalidOpcode(reason: string): Fault {
  return new Fault(Vector.InvalidOpcode, undefined, reason);
}

/** A fault whose error code is a selector, without its privilege bits. */
export function selectorFault(vector: Vector, selector: number, problem: string): Fault {
  return new Fault(vector, selector & 0xfffc, `selector ${hex(selector)} ${problem}`);
}
