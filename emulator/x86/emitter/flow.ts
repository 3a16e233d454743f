import { hex } from '../../../messages/hex';
import type { Declaration } from '../../wasm/module-builder';
import { Op } from '../../wasm/opcodes';
import { I32, i32, I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Fault, generalProtection } from '../fault';
import { At, segmentAt, SegmentField } from '../state-layout';
import type { Emitter, Position } from './emitter';
import { Runtime, Site } from './runtime-interface';
import { routine, type Routine, wordRoutine } from './routines';

/** A fault that translated code can raise, made once at a module's top level by `fault`. */
export type Raise = Routine;

const WITH_ERROR_CODE = new Set([Vector.StackFault, Vector.GeneralProtection, Vector.AlignmentCheck]);

export function fault(vector: Vector, reason: string): Raise {
  return wordRoutine(() => {
    throw new Fault(vector, WITH_ERROR_CODE.has(vector) ? 0 : undefined, reason);
  });
}

/** How a region gets to its own blocks without the dispatcher. */
export interface Shortcuts {
  /** Emits the branch to the instruction's target if there is a block, and returns whether there is. */
  toTarget(): boolean;
  /** Emits a branch that is taken if there is a block at the address. */
  toAddress(target: I64): void;
}

/** The ways in which an instruction can do something other than go on to the next. */
export class Flow {
  constructor(
    private readonly emitter: Emitter,
    private readonly shortcuts?: Shortcuts,
  ) {}

  get position(): Position {
    return this.emitter.position;
  }

  /** To the instruction's own target. */
  jump(): void {
    this.emitter.registers.commit();
    if (!this.shortcuts?.toTarget()) this.leave(this.position.target);
  }

  jumpIf(condition: I32): void {
    const { registers, code, hooks } = this.emitter;
    registers.commit();
    code.if(hooks?.steer(condition, 'branch') ?? condition, () => this.jump());
  }

  /** To a kept address. */
  jumpTo(target: I64): void {
    this.emitter.sync();
    this.shortcuts?.toAddress(target);
    this.leave(target);
  }

  /** The same for a RET. One that stays in its region has found code, and is spared the cost of the record. */
  returnTo(target: I64): void {
    const { code } = this.emitter;
    this.emitter.sync();
    this.shortcuts?.toAddress(target);
    code.store(64, ZERO, At.returnedFrom, this.position.ip);
    code.store(64, ZERO, At.returnedTo, target);
    this.leave(target);
  }

  /** Goes on at an address by way of the dispatcher. */
  leave(target: I64): void {
    const { code, registers, flags, executedAfter } = this.emitter;
    registers.commit();
    flags.store();
    code.store(64, ZERO, At.rip, target);
    code.return(executedAfter);
  }

  /** A bad target faults at the branch, not at the target. */
  checkTarget(target: I64): void {
    this.emitter.hooks?.steer(target, 'branch');
    const suspect =
      this.emitter.mode.codeBits === 64
        ? target.shl(16).shrSigned(16).ne(target)
        : target.gt(loadI64(32, ZERO, segmentAt(Seg.CS, SegmentField.Limit)));
    if (this.emitter.givesUp) this.emitter.code.rarely(suspect, () => this.emitter.giveUp());
    else this.callIf(suspect, refuseTarget, target);
  }

  /** Runs part of an instruction only if a condition holds. */
  when(condition: I32, body: () => void, otherwise?: () => void): void {
    const { emitter } = this;
    const { code, registers, flags } = emitter;
    emitter.sync();
    const { known } = flags;
    const { defined } = registers;
    let flagsChanged = false;
    const branch = (emit: () => void) => () => {
      emit();
      emitter.sync();
      flagsChanged ||= flags.known !== known;
      flags.known = known;
      registers.defined = defined;
    };
    code.if(condition, branch(body), otherwise && branch(otherwise));
    if (flagsChanged) flags.forget();
  }

  /** Calls a routine and goes on, unless that has asked for the run loop. */
  call(routine: Routine, ...operands: I64[]): I64 {
    this.emitter.canStop = true;
    return this.consult(routine, ...operands);
  }

  /** Calls a routine that never asks for the run loop. */
  consult(routine: Routine, ...operands: I64[]): I64 {
    this.emitter.sync();
    return this.emitter.code.keep(this.callOf(routine, 0, operands));
  }

  /** A routine that is called so, and may ask for the run loop, must begin with `Cpu.prepareToStop`. */
  callIf(rareCondition: I32, routine: Routine, ...operands: I64[]): void {
    const { emitter } = this;
    emitter.sync();
    emitter.code.rarely(rareCondition, () =>
      emitter.code.statement(Op.Drop, undefined, [this.callOf(routine, 0, operands)]),
    );
  }

  readPort(port: I64, bits: number): I64 {
    return this.accessPort(Runtime.readPort, port, bits, i64(0));
  }

  writePort(port: I64, bits: number, value: I64): void {
    this.accessPort(Runtime.writePort, port, bits, value);
  }

  raise(raise: Raise): void {
    this.call(raise);
  }

  raiseIf(condition: I32, raise: Raise): void {
    const { emitter } = this;
    emitter.sync();
    emitter.code.rarely(condition, () => {
      emitter.code.statement(Op.Drop, undefined, [this.callOf(raise, 0, [])]);
      emitter.code.unreachable();
    });
  }

  /** Hands over to a routine that may change anything. It finds RIP at the next instruction. */
  transfer(routine: Routine, ...operands: I64[]): void {
    const { emitter } = this;
    emitter.sync();
    emitter.code.store(64, ZERO, At.rip, this.position.next);
    this.depart(routine, ...operands);
  }

  /** Leaves the state, with its RIP, as it is: by way of a routine that may change anything, or directly. */
  depart(routine?: Routine, ...operands: I64[]): void {
    const { code, executedAfter, hooks } = this.emitter;
    hooks?.depart();
    if (routine) code.statement(Op.Drop, undefined, [this.callOf(routine, Site.TRANSFER | Site.CAN_STOP, operands)]);
    code.return(executedAfter);
  }

  transferIf(rareCondition: I32, routine: Routine, ...operands: I64[]): void {
    this.emitter.sync();
    this.emitter.code.rarely(rareCondition, () => this.transfer(routine, ...operands));
  }

  /** Holds interrupts off until after the next instruction, if `condition` holds. */
  shadowNextInstruction(condition: I32): void {
    const { code, executedAfter } = this.emitter;
    code.store(32, ZERO, At.shadow, condition.select(executedAfter, loadI32(32, ZERO, At.shadow)));
  }

  /** For an instruction that counts as several, at most `Emitter.remaining`. */
  countExtra(instructions: I32): void {
    const { code, executed } = this.emitter;
    this.emitter.canStop = true;
    code.set(executed, executed.add(instructions));
  }

  private accessPort(callee: Declaration, port: I64, bits: number, value: I64): I64 {
    const { emitter } = this;
    emitter.canStop = true;
    emitter.sync();
    emitter.window?.shut();
    return emitter.code.keep(
      emitter.call(I32, callee, port.low(), i32(bits / 8), ...emitter.site(0), value.low()).widen(),
    );
  }

  private callOf(routine: Routine, details: number, operands: I64[]): I64 {
    const { emitter } = this;
    const [first = i64(0), second = i64(0), third = i64(0)] = operands;
    emitter.window?.shut();
    const call = [i32(routine.number), ...emitter.site(details)];
    return routine.takesWords
      ? emitter.call(I32, Runtime.wordRoutine, ...call, first.low(), second.low(), third.low()).widen()
      : emitter.call(I64, Runtime.routine, ...call, first, second, third);
  }
}

const refuseTarget = routine(({ state }: Cpu, target: bigint) => {
  if (!state.is64Bit) throw generalProtection(`the target ${hex(target)} lies beyond the code segment's limit`);
  if (!state.isCanonical(target)) throw generalProtection(`the target ${hex(target)} is not a canonical address`);
});

/** For a region that finds that its code has changed. */
export const retranslate = wordRoutine((cpu) => cpu.engine.code.redo(cpu));
