import type { FunctionBuilder } from '../../wasm/function-builder';
import { type Declaration, ModuleBuilder } from '../../wasm/module-builder';
import { Op } from '../../wasm/opcodes';
import { I32, i32, type Value } from '../../wasm/values';
import type { Mode } from '../mode';
import { Flags } from './flags';
import { Registers } from './registers';
import { REGION, Runtime, Site } from './runtime-interface';

/** The function that a region becomes, and how far its translation has got. */
export class Emitter {
  readonly module = new ModuleBuilder();
  readonly code: FunctionBuilder = this.module.define(REGION);
  readonly registers = new Registers(this.code);
  readonly flags = new Flags(this.code, () => this.call(I32, Runtime.statusFlags));
  /** Instructions executed before the current block. */
  readonly executed = this.code.i32Parameter(1);
  /** The current instruction's address, and how many come before it in its block. */
  ip = 0n;
  position = 0;
  /** Checks that this block has made, of things that cannot change for the worse before its end. */
  readonly checked = new Set<unknown>();

  constructor(readonly mode: Mode) {}

  /** Brings the state up to date, as it must be wherever a fault or a routine could look at it. */
  sync(): void {
    this.registers.commit();
    this.flags.commit();
  }

  call<T>(
    Result: new (opcode: Op, index: number, operands: Value[]) => T,
    callee: Declaration,
    ...operands: Value[]
  ): T {
    return new Result(Op.Call, this.module.import(callee), operands);
  }

  /** The two arguments that tell the run loop where a call comes from. */
  site(details: number): [I32, I32] {
    return [i32(Number(BigInt.asUintN(Site.IP_BITS, this.ip)) | details), this.executed.add(this.position)];
  }

  /** The count once the current instruction is done. */
  get executedAfter(): I32 {
    return this.executed.add(this.position + 1);
  }
}
