import { Register } from 'iced-x86';
import { i32, type I64, i64, loadI32, ZERO } from '../../../wasm/values';
import { Access, Seg } from '../../architecture';
import { type Float, fromInteger } from '../../float/float';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import { readBits, writeBits } from '../../float/storage';
import { At, segmentAt, SegmentField } from '../../state-layout';
import { type Context, type Semantics, SpecialRegister } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';
import { type Routine, routine } from '../../emitter/routines';
import { Calculation } from './calculation';
import { waiting } from './guards';
import { Unit } from '../../float/x87-unit';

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

/** How an instruction takes its last operand. */
export type Source = (x87: Calculation, operands: Operands) => Float;

export const real: Source = (x87, operands) =>
  operands.bits ? operands.format.decode(operands.load()) : x87.read(operands.place);

export const integer: Source = (_, operands) => fromInteger(BigInt.asIntN(operands.bits, operands.load()));

/** An x87 instruction other than a control instruction. */
export function calculates(operation: Operation, access = Access.Read): Semantics {
  const routine = routineFor(operation);
  return waiting((context) => perform(context, routine, access));
}

/** One that writes to its memory operand. That is an update, because an unmasked exception leaves it as it was. */
export function stores(operation: Operation): Semantics {
  return calculates(operation, Access.Update);
}

export function routineFor(operation: Operation): Routine {
  return routine(({ state, engine }, place, bits, destination) => {
    const x87 = new Calculation(new Unit(state));
    const result = operation(x87, new Operands(engine.view, Number(place), Number(bits), Number(destination)));
    x87.finish();
    return BigInt(result ?? 0);
  });
}

/** Calls a routine that `routineFor` has made, and gives its result. */
export function perform(context: Context, routine: Routine, access = Access.Read): I64 {
  const { operands, flow, memory, keep } = context;
  const [first] = operands;
  if (first instanceof MemoryOperand) {
    const host = keep(first.locate(access));
    const result = flow.call(routine, host.widen(), i64(first.bits));
    if (access !== Access.Read) memory.commit(host);
    recordInstruction(context);
    return result;
  }
  const indices = operands.map((operand) => (operand instanceof SpecialRegister ? operand.register - Register.ST0 : 0));
  // FCOMPP and FUCOMPP name no register, and mean ST(1).
  const result = flow.call(routine, i64(indices.at(-1) ?? 1), i64(0), i64(indices.length > 1 ? indices[0] : 0));
  recordInstruction(context);
  return result;
}

/** Notes the instruction and its operand, for the handler of an exception that is reported later. */
export function recordInstruction({ code, flow, encoding: { bytes }, operands: [operand] }: Context): void {
  const ESCAPE = 0xd8;
  const selectorOf = (segment: Seg) => loadI32(16, ZERO, segmentAt(segment, SegmentField.Selector));
  const start = bytes.findIndex((byte) => (byte & ~7) === ESCAPE);
  code.store(32, ZERO, At.x87Opcode, i32(((bytes[start] & 7) << 8) | bytes[start + 1]));
  code.store(32, ZERO, At.x87CodeSelector, selectorOf(Seg.CS));
  code.store(64, ZERO, At.x87CodeOffset, flow.position.ip);
  if (!(operand instanceof MemoryOperand)) return;
  code.store(32, ZERO, At.x87DataSelector, selectorOf(operand.segment));
  code.store(64, ZERO, At.x87DataOffset, operand.offset);
}
