import type { FunctionBuilder } from '../../../wasm/function-builder';
import { type I32, i32, type I64, loadI32, loadI64, ZERO } from '../../../wasm/values';
import { Seg } from '../../architecture';
import { At, segmentAt, SegmentField } from '../../state-layout';
import type { Context } from '../../emitter/context';
import { MemoryOperand } from '../../emitter/memory';

// The x87 notes each instruction and its operand, for the handler of an exception that is reported later.

export class Pointer {
  constructor(
    private readonly selectorAt: number,
    private readonly offsetAt: number,
  ) {}

  get selector(): I32 {
    return loadI32(32, ZERO, this.selectorAt);
  }

  get offset(): I64 {
    return loadI64(64, ZERO, this.offsetAt);
  }

  set(code: FunctionBuilder, selector: I32, offset: I64): void {
    code.store(32, ZERO, this.selectorAt, selector);
    this.setOffset(code, offset);
  }

  setOffset(code: FunctionBuilder, offset: I64): void {
    code.store(64, ZERO, this.offsetAt, offset);
  }
}

export const codePointer = new Pointer(At.x87CodeSelector, At.x87CodeOffset);
export const dataPointer = new Pointer(At.x87DataSelector, At.x87DataOffset);
export const opcode = loadI32(32, ZERO, At.x87Opcode);

export function setOpcode(code: FunctionBuilder, value: I32): void {
  code.store(32, ZERO, At.x87Opcode, value.and(0x7ff));
}

export function recordInstruction(
  { code, flow, encoding: { bytes }, operands: [operand] }: Context,
  hasSelector = false,
): void {
  const ESCAPE = 0xd8;
  const selectorOf = (segment: Seg) => loadI32(16, ZERO, segmentAt(segment, SegmentField.Selector));
  const start = bytes.findIndex((byte) => (byte & ~7) === ESCAPE);
  setOpcode(code, i32((bytes[start] << 8) | bytes[start + 1]));
  if (hasSelector) codePointer.setOffset(code, flow.position.ip);
  else codePointer.set(code, selectorOf(Seg.CS), flow.position.ip);
  if (operand instanceof MemoryOperand) dataPointer.set(code, selectorOf(operand.segment), operand.offset);
}
