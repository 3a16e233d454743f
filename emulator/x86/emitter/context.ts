import { Register } from 'iced-x86';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, i32, type I64, i64, loadI64, ZERO } from '../../wasm/values';
import type { Mode } from '../mode';
import { segmentAt, SegmentField } from '../state-layout';
import type { Instruction, OperandReference } from '../decoding/decoder';
import type { Emitter } from './emitter';
import type { Flags } from './flags';
import type { Flow } from './flow';
import { Memory, MemoryOperand, Stack } from './memory';
import { isVector, type Registers, vectorPlace } from './registers';
import { type Routine, routine, type RoutineCode } from './routines';

/** A register, a place in memory or a constant. What it reads is a kept value, with zeros above its `bits`. */
export interface Operand {
  readonly bits: number;
  read(): I64;
  /** Reads an operand that is then written. */
  readForUpdate(): I64;
  write(value: I64): void;
}

/** The meaning of an instruction, as a function that emits it. */
export interface Semantics {
  (context: Context): void;
  /** It ends in `Flow.transfer`, so the instruction after it should be an entry of the region. */
  readonly transfers?: boolean;
}

/** Semantics by iced-x86's name for an encoding or, failing that, for a mnemonic. */
export type InstructionSet = Readonly<Record<string, Semantics>>;

/** An instruction that is all routine. `operands` gives the routine's arguments. */
export function transfer(code: Routine | RoutineCode, operands?: (context: Context) => I64[]): Semantics {
  const callee = typeof code === 'function' ? routine(code) : code;
  const emit = (context: Context) => context.flow.transfer(callee, ...(operands?.(context) ?? []));
  return Object.assign(emit, { transfers: true });
}

/** All that an instruction's semantics work with. */
export class Context {
  readonly mode: Mode;
  readonly code: FunctionBuilder;
  readonly keep: FunctionBuilder['keep'];
  readonly registers: Registers;
  readonly flags: Flags;
  readonly memory: Memory;
  readonly stack: Stack;
  declare operands: readonly Operand[];
  declare private current: Instruction;

  constructor(
    readonly emitter: Emitter,
    readonly flow: Flow,
    /** Whether the flags are overwritten, after the current instruction, before anything could see them. */
    readonly flagsAreDead: () => boolean,
  ) {
    this.mode = emitter.mode;
    this.code = emitter.code;
    this.keep = emitter.code.keep;
    this.registers = emitter.registers;
    this.flags = emitter.flags;
    this.memory = new Memory(emitter, flow);
    this.stack = new Stack(this.memory);
  }

  /** What the instruction has in common with all that share its handler in the interpreter. */
  get instruction(): Pick<Instruction, 'form' | 'repeat' | 'stackChange'> {
    return this.current;
  }

  /** The rest. Semantics that look at it get a handler for each sequence of bytes, so it is for rare instructions. */
  get encoding(): Pick<Instruction, 'bytes' | 'operands' | 'form'> {
    return this.current;
  }

  begin(instruction: Instruction): void {
    this.code.releaseTemporaries(this.flags.temporaries);
    this.current = instruction;
    this.operands = instruction.operands.map((reference, index) => this.operandFor(reference, index));
    this.flags.bits = this.operands.length > 0 ? this.operands[0].bits : 8;
  }

  /** After `begin`. */
  emit(semantics: Semantics): void {
    const { hooks } = this.emitter;
    if (hooks) hooks.instruction(this, this.current, () => semantics(this));
    else semantics(this);
  }

  protected operandFor(reference: OperandReference, _index: number): Operand {
    if (reference.kind === 'memory') return this.memory.referredToBy(reference);
    if (reference.kind === 'immediate') {
      const { bits, value } = reference;
      return new Immediate(
        bits,
        () => i64(value),
        () => value,
      );
    }
    const { register } = reference;
    if (register <= Register.R15) return this.registers.named(register);
    if (isVector(register)) return new VectorRegister(register, i32(vectorPlace(register)));
    if (register > Register.GS) return new SpecialRegister(register);
    const selector = loadI64(16, ZERO, segmentAt(register - Register.ES, SegmentField.Selector));
    return new SpecialRegister(register, () => this.keep(selector));
  }
}

/** An operand that the encoding guarantees to be in memory. */
export function inMemory(operand: Operand): MemoryOperand {
  if (operand instanceof MemoryOperand) return operand;
  throw new Error('The operand is not in memory.');
}

/** The value of an operand that the encoding guarantees to be an immediate. */
export function constantOf(operand: Operand): number {
  if (operand instanceof Immediate) return Number(operand.constant());
  throw new Error('The operand is not an immediate.');
}

class ReadOnlyOperand implements Operand {
  constructor(
    readonly bits: number,
    readonly read: () => I64,
  ) {}

  readForUpdate(): never {
    return this.write();
  }

  write(): never {
    throw new Error('The operand cannot be written.');
  }
}

export class Immediate extends ReadOnlyOperand {
  constructor(
    bits: number,
    read: () => I64,
    readonly constant: () => bigint,
  ) {
    super(bits, read);
  }
}

/** A segment register, or one that the instructions which name it know how to reach: control, debug, x87 or vector. */
export class SpecialRegister extends ReadOnlyOperand {
  constructor(
    readonly register: Register,
    readSelector?: () => I64,
  ) {
    super(readSelector ? 16 : 64, readSelector ?? notGeneral);
  }
}

/** An XMM or a YMM register. Which one of its kind it is shows only in `place`, its offset from `At.xmm`, so that all can share a handler. */
export class VectorRegister extends SpecialRegister {
  constructor(
    sample: Register,
    readonly place: I32,
  ) {
    super(sample >= Register.YMM0 ? Register.YMM0 : Register.XMM0);
  }
}

function notGeneral(): never {
  throw new Error('The operand is not a general register.');
}

/** The number of a special register, counted from the first of its kind. */
export function numberOf({ operands }: Context, index: number, first: Register): number {
  const operand = operands[index];
  if (operand instanceof SpecialRegister) return operand.register - first;
  throw new Error('The operand is not a special register.');
}
