import { Register } from 'iced-x86';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, type I64, loadI32, loadI64, ZERO } from '../../wasm/values';
import type { Reg } from '../architecture';
import { fallsThrough, semanticsOf } from '../instructions';
import type { Mode } from '../mode';
import { At } from '../state-layout';
import { Context, Immediate, type Operand, VectorRegister } from '../emitter/context';
import type { Instruction, MemoryReference, OperandReference } from '../decoding/decoder';
import { Emitter, type Position } from '../emitter/emitter';
import { Flow } from '../emitter/flow';
import type { Instrumentation } from '../emitter/instrumentation';
import { isVector, Registers } from '../emitter/registers';
import { GOES_ON, Site } from '../emitter/runtime-interface';
import { Field } from './records';

/** What another instruction must have in common with the one that a handler was made from, to share it. */
export enum Sharing {
  /** Its form, prefixes and kinds of operand. */
  Shape,
  /** Also its registers, other than general, XMM and YMM ones. */
  SpecialRegisters,
  /** Also its immediates. */
  Operands,
  Bytes,
}

/**
 * Emits handler(record, executed) from an instruction's one semantics. Its operands come from the record. Semantics
 * that ask for more than that get the sample's own details, which narrows who can share the handler.
 */
export function emitHandler(
  code: FunctionBuilder,
  sample: Instruction,
  mode: Mode,
  instrumentation?: Instrumentation,
): Sharing {
  const record = code.i32Parameter(0);
  const emitter = new Emitter(code.module, code, new StateRegisters(code), mode, instrumentation);
  emitter.position = positionIn(record);
  const context = new HandlerContext(emitter, record);
  context.begin(sample);
  context.emit(semanticsOf(sample.form));
  if (fallsThrough(sample)) {
    emitter.flags.store();
    code.return(emitter.executedAfter.or(GOES_ON));
  } else {
    code.unreachable();
  }
  return context.sharing;
}

function positionIn(record: I32): Position {
  const next = loadI64(64, record, Field.Next);
  return {
    index: 0,
    ip: next.sub(loadI64(8, record, Field.Length)),
    next,
    target: loadI64(64, record, Field.Constant),
    site: (details) => loadI32(16, record, Field.Site).and(Site.IP_MASK).or(details),
  };
}

class HandlerContext extends Context {
  sharing = Sharing.Shape;

  constructor(
    emitter: Emitter,
    private readonly record: I32,
  ) {
    super(emitter, new Flow(emitter), () => false);
  }

  override get encoding(): Context['encoding'] {
    this.narrow(Sharing.Bytes);
    return super.encoding;
  }

  protected override operandFor(reference: OperandReference, index: number): Operand {
    const { operands, form } = super.encoding;
    if (reference.kind === 'memory') {
      return form.isString ? super.operandFor(reference, index) : this.memoryOperand(reference);
    }
    if (reference.kind === 'register' && reference.register <= Register.R15) {
      const { bits } = this.registers.named(reference.register);
      return new RecordedRegister(this.code, loadI32(8, this.record, Field.Registers + index), bits);
    }
    if (reference.kind === 'register' && isVector(reference.register)) {
      return new VectorRegister(reference.register, loadI32(8, this.record, Field.Registers + index));
    }
    if (reference.kind === 'immediate') {
      const isFirst = operands.findIndex(({ kind }) => kind === 'immediate') === index;
      const read = () => this.keep(loadI64(reference.bits, this.record, isFirst ? Field.Constant : Field.Displacement));
      return new Immediate(reference.bits, read, () => {
        this.narrow(Sharing.Operands);
        return reference.value;
      });
    }
    this.narrow(Sharing.SpecialRegisters);
    return super.operandFor(reference, index);
  }

  private memoryOperand({ segment, index, bits, addressBits }: MemoryReference): Operand {
    const { record } = this;
    const term = (field: Field, size: number) => loadI64(size, loadI32(8, record, field));
    const offset = term(Field.Base, 64)
      .add(term(Field.Index, index === Register.AL ? 8 : 64).shl(loadI64(8, record, Field.Scale)))
      .add(loadI64(64, record, Field.Displacement));
    return this.memory.at(segment, this.keep(offset.truncate(addressBits)), bits, addressBits);
  }

  private narrow(sharing: Sharing): void {
    this.sharing = Math.max(this.sharing, sharing);
  }
}

/** A handler cannot know which registers its operands are, so it leaves them all in the state. */
class StateRegisters extends Registers {
  override current(register: Reg): I64 {
    return loadI64(64, ZERO, At.registers + 8 * register);
  }

  override set(register: Reg, value: I64): void {
    this.code.store(64, ZERO, At.registers + 8 * register, value);
  }
}

class RecordedRegister implements Operand {
  constructor(
    private readonly code: FunctionBuilder,
    private readonly place: I32,
    readonly bits: number,
  ) {}

  read(): I64 {
    return this.code.keep(loadI64(this.bits, this.place));
  }

  readForUpdate(): I64 {
    return this.read();
  }

  write(value: I64): void {
    const { code, place, bits } = this;
    if (bits === 32) code.store(64, place, 0, value.truncate(32));
    else code.store(bits, place, 0, value);
  }
}
