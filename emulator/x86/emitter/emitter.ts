import type { FunctionBuilder } from '../../wasm/function-builder';
import type { Declaration, ModuleBuilder } from '../../wasm/module-builder';
import { Op } from '../../wasm/opcodes';
import { I32, type I64, i64, loadI32, type Value, ZERO } from '../../wasm/values';
import { splat } from '../../wasm/vectors';
import type { Mode } from '../mode';
import { At } from '../state-layout';
import { Flags } from './flags';
import type { Hooks, Instrumentation } from './instrumentation';
import type { Registers } from './registers';
import { GOES_ON, Runtime, Site } from './runtime-interface';
import type { StackWindow } from './stack-window';

const UNUSED = splat(64, i64(0));

/** Where the current instruction lies. In a region these are constants; a handler reads them from its record. */
export interface Position {
  /** How many instructions come before it in its block. */
  readonly index: number;
  readonly ip: I64;
  readonly next: I64;
  /** Of a direct near branch. A repeated string instruction branches to itself. */
  readonly target: I64;
  /** See `Site`. */
  site(details: number): I32;
}

/** The function that a region or a handler becomes, and how far its translation has got. */
export class Emitter {
  readonly flags: Flags;
  readonly hooks: Hooks | undefined;
  /** Instructions executed before the current block. */
  readonly executed: I32;
  declare position: Position;
  /** Whether the limit is looked at right after the current instruction. A handler's always is. */
  canStop = true;
  /** Only a wide region has one. It spends more code to run faster. */
  window: StackWindow | undefined;
  /** Whether the current instruction hardly ever needs a call: see `givesUp`. */
  isHopeful = false;
  /** Checks that this block has made, of things that cannot change for the worse before its end. */
  readonly checked = new Set<unknown>();

  constructor(
    readonly module: ModuleBuilder,
    readonly code: FunctionBuilder,
    readonly registers: Registers,
    readonly mode: Mode,
    instrumentation?: Instrumentation,
  ) {
    this.flags = new Flags(code, () => this.call(I32, Runtime.statusFlags));
    this.executed = code.i32Parameter(1);
    this.hooks = instrumentation?.hooksFor(this);
  }

  /** Brings the state up to date, as it must be wherever a fault or a routine could look at it. */
  sync(): void {
    this.registers.commit();
    this.flags.commit();
  }

  /**
   * Whether the current instruction is left to the interpreter where it needs a call. V8 keeps few values in registers in
   * a loop that has any call, however rare.
   */
  get givesUp(): boolean {
    return this.isHopeful && !this.canStop;
  }

  /** Where the instruction could still fault. */
  giveUp(): void {
    const { code, position } = this;
    this.registers.store();
    this.flags.store();
    code.store(64, ZERO, At.rip, position.ip);
    code.return(this.executed.add(position.index).or(GOES_ON));
  }

  call<T>(
    Result: new (opcode: Op, index: number, operands: Value[]) => T,
    callee: Declaration,
    ...operands: Value[]
  ): T {
    return new Result(Op.Call, this.module.indexOf(callee), [...operands, UNUSED]);
  }

  /** Calls a function that gives no result. */
  run(callee: Declaration, ...operands: Value[]): void {
    this.window?.shut();
    this.code.statement(Op.Call, this.module.indexOf(callee), [...operands, UNUSED]);
  }

  /** The two arguments that tell the run loop where a call comes from. */
  site(details: number): [I32, I32] {
    return [this.position.site(details | (this.canStop ? Site.CAN_STOP : 0)), this.executed.add(this.position.index)];
  }

  /** How many instructions may yet run, the current one included. */
  get remaining(): I32 {
    return loadI32(32, ZERO, At.limit).sub(this.executed.add(this.position.index));
  }

  /** The count once the current instruction is done. */
  get executedAfter(): I32 {
    return this.executed.add(this.position.index + 1);
  }
}
