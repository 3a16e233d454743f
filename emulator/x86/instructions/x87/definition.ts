import { Register } from 'iced-x86';
import { type I32, i64, ZERO } from '../../../wasm/values';
import { Access } from '../../architecture';
import { type Float, fromInteger } from '../../float/float';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import { readBits, writeBits } from '../../float/storage';
import { Unit } from '../../float/x87-unit';
import { type Context, type Semantics, SpecialRegister } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';
import { type Routine, wordRoutine } from '../../emitter/routines';
import { Calculation } from './calculation';
import type { Extended } from './extended';
import { requireX87 } from './guards';
import { forgetStack, type KnownStack, rememberStack } from './known-stack';
import { recordInstruction } from './last-instruction';
import { type Plain, PlainCalculation, type PlainOperands } from './plain/calculation';

/** An instruction's explicit operands. */
export class Operands {
  constructor(
    private readonly view: DataView,
    /** The last operand: a host address, or the index of a register. */
    readonly place: number,
    /** Of the operand in memory, or 0 if there is none. */
    readonly bits: number,
    /** The index of the first of two registers, and else 0. */
    readonly destination: number,
  ) {}

  get format(): Format {
    return this.bits === 32 ? SINGLE : DOUBLE;
  }

  load(): bigint {
    return readBits(this.view, this.place, this.bits);
  }

  store(value: bigint): void {
    writeBits(this.view, this.place, this.bits, value);
  }
}

/** What an instruction does. A result goes back to its translated code. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- most give no result
export type Operation = (x87: Calculation, operands: Operands) => number | void;

/** How an instruction takes its last operand, in its routine and in its plain case. */
export interface Source {
  read(x87: Calculation, operands: Operands): Float;
  plain(x87: PlainCalculation): Extended;
}

export const real: Source = {
  read: (x87, operands) => (operands.bits ? operands.format.decode(operands.load()) : x87.read(operands.place)),
  plain: (x87) => x87.real(),
};

export const integer: Source = {
  read: (_, operands) => fromInteger(BigInt.asIntN(operands.bits, operands.load())),
  plain: (x87) => x87.integer(),
};

export interface Details {
  /** To the operand in memory. */
  readonly access?: Access;
  /** Emits the end of the instruction, given the result of its operation or its plain case. */
  readonly finish?: (context: Context, result: I32) => void;
}

/** An x87 instruction other than a control instruction. */
export function calculates(
  operation: Operation,
  plain?: Plain,
  { access = Access.Read, finish }: Details = {},
): Semantics {
  const routine = routineFor(operation);
  return (context) => {
    const known = forgetStack(context);
    if (!known) requireX87(context);
    const operands = operandsOf(context, access);
    const { bits, host, source, destination } = operands;
    recordInstruction(context, known !== undefined);
    const end = (result: I32) => {
      if (bits && access !== Access.Read) context.memory.commit(host);
      finish?.(context, result);
    };
    const inSoftware = () =>
      end(context.flow.consult(routine, bits ? host.widen() : i64(source), i64(bits), i64(destination)).low());
    if (plain) end(attempt(context, plain, operands, known, inSoftware));
    else inSoftware();
  };
}

/** One that writes to its memory operand. That is an update, because an unmasked exception leaves it as it was. */
export function stores(operation: Operation, plain?: Plain): Semantics {
  return calculates(operation, plain, { access: Access.Update });
}

function routineFor(operation: Operation): Routine {
  return wordRoutine(({ state, engine }, place, bits, destination) => {
    const x87 = new Calculation(new Unit(state));
    const result = operation(x87, new Operands(engine.view, place >>> 0, bits, destination));
    x87.finish();
    return result;
  });
}

/** An attempt that gives up leaves the block, so that the instructions after it can count on the plain case. */
function attempt(
  context: Context,
  plain: Plain,
  operands: PlainOperands,
  known: KnownStack | undefined,
  otherwise: () => void,
): I32 {
  const { code, emitter, flow } = context;
  emitter.sync();
  const done = code.openBlock();
  const x87 = new PlainCalculation(emitter, operands, code.openBlock(), known);
  const result = plain(x87, operands);
  code.branch(done);
  code.close();
  otherwise();
  flow.leave(flow.position.next);
  code.close();
  rememberStack(context, x87.known);
  return result ?? ZERO;
}

function operandsOf({ operands, keep }: Context, access: Access): PlainOperands {
  const [first] = operands;
  if (first instanceof MemoryOperand)
    return { bits: first.bits, host: keep(first.locate(access)), source: 0, destination: 0 };
  const indices = operands.map((operand) => (operand instanceof SpecialRegister ? operand.register - Register.ST0 : 0));
  // FCOMPP and FUCOMPP name no register, and mean ST(1).
  return { bits: 0, host: ZERO, source: indices.at(-1) ?? 1, destination: indices.length > 1 ? indices[0] : 0 };
}
