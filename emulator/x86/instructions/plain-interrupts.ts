import { Global } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { I32, i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Attribute, DPL_SHIFT, Flag, Reg, Seg } from '../architecture';
import { ModeBit } from '../mode';
import { At, FlagsOperation, segmentAt, SegmentField } from '../state-layout';
import { IN_LDT, RPL_MASK, SystemType } from '../system/descriptors';
import { EXCEPTION_VECTORS } from '../system/exception-log';
import { noteReturn } from '../system/far-transfers';
import { NO_ERROR_CODE } from '../system/interrupts';
import { POPPED } from '../system/rflags';
import { DATA_SEGMENTS } from '../system/segments';
import { INTERRUPT_STACKS, LONG_MODE_STACKS } from '../system/tss';
import { lookup, cacheTable } from '../paging/address-cache';
import type { Context, Semantics } from '../emitter/context';
import { type PlainSegment, setRing, setSegment } from './ring-change';
import { wordRoutine } from '../emitter/routines';
import { Runtime } from '../emitter/runtime-interface';

/**
 * The routines that enter a handler and return from one need microseconds. So the runtime has the plain case in 64-bit
 * code. It changes nothing until it has checked everything, and leaves all else, and every fault, to the routine.
 */

const FRAME = { rip: 0, cs: 8, rflags: 16, rsp: 24, ss: 32, size: 40 };
const DESCRIPTOR_BASE = 0xff00_00ff_ffff_0000n;
const PLAIN = Attribute.Present | Attribute.CodeOrData | Attribute.Accessed | Attribute.Writable;
const KIND = PLAIN | Attribute.Code | Attribute.Conforming | (3 << DPL_SHIFT);

const controlFlags = loadI32(32, ZERO, At.controlFlags);
const cpl = loadI32(32, ZERO, At.cpl);
const stackPointer = loadI64(64, ZERO, At.registers + 8 * Reg.RSP);
const selectorOf = (segment: Seg) => loadI64(16, ZERO, segmentAt(segment, SegmentField.Selector));

/** A function that gives 0 as soon as one of its checks fails. */
class Attempt {
  constructor(readonly code: FunctionBuilder) {}

  readonly unless = (condition: I32): void => this.code.rarely(condition, () => this.code.return(ZERO));

  /** The host address of some bytes that the address cache has. */
  locate(address: I64, size: number, access: Access): I32 {
    const { keep } = this.code;
    const [linear, table] = [keep(address), cacheTable(access, false)];
    const entry = keep(lookup.entry(linear));
    this.unless(lookup.hits(table, entry, linear.add(size - 1)).isZero());
    return keep(lookup.host(table, entry, linear));
  }

  /** A segment of the GDT at base 0 that has been used before: 64-bit code, or writable data. */
  segment(selector: I32, kind: 'code' | 'data', ring: I32): PlainSegment {
    const { keep } = this.code;
    this.unless(
      selector
        .and(IN_LDT)
        .or(selector.lt(8))
        .or(selector.or(7).gt(loadI32(32, ZERO, At.gdtLimit))),
    );
    const place = loadI64(64, ZERO, At.gdtBase).add(selector.and(~7).widen());
    const descriptor = keep(loadI64(64, this.locate(place, 8, Access.Read)));
    const attributes = keep(descriptor.shr(40).low().and(0xf0ff));
    const [checked, wanted] =
      kind === 'code'
        ? [KIND | Attribute.Long | Attribute.Big, PLAIN | Attribute.Code | Attribute.Long]
        : [KIND, PLAIN];
    this.unless(attributes.and(checked).ne(ring.shl(DPL_SHIFT).or(wanted)).or(descriptor.and(DESCRIPTOR_BASE).ne(0)));
    const units = keep(descriptor.low().and(0xffff).or(descriptor.shr(32).low().and(0xf_0000)));
    const limit = keep(attributes.and(Attribute.Granular).select(units.shl(12).or(0xfff), units));
    const end = limit.widen().add(1);
    return { selector, limit, attributes, readEnd: end, writeEnd: kind === 'code' ? i64(0) : end };
  }

  canonical(address: I64): I64 {
    const kept = this.code.keep(address);
    this.unless(kept.shl(16).shrSigned(16).ne(kept));
    return kept;
  }
}

export function plainInterruptOr(routine: Semantics): Semantics {
  return orElse(routine, ({ code, emitter, flags, flow, keep, operands }) => {
    const vector = keep(operands[0].read().low());
    const image = flags.read().or(controlFlags.and(~Flag.RF));
    const entered = emitter.call(I32, Runtime.enterPlainly, vector, image, i32(NO_ERROR_CODE), cpl);
    code.if(vector.ge(EXCEPTION_VECTORS).and(controlFlags.and(Flag.TF).isZero()), () => {
      code.store(64, ZERO, At.rip, flow.position.next);
      code.if(entered, () => flow.depart());
    });
  });
}

export function plainReturnOr(routine: Semantics): Semantics {
  return orElse(routine, ({ code, emitter, flow, keep }) => {
    const frame = keep(stackPointer);
    const isAwaited = loadI32(32, ZERO, At.awaitsReturn).or(frame.eq(loadI64(64, ZERO, At.exceptionFrame)));
    code.if(emitter.call(I32, Runtime.returnPlainly), () => {
      code.if(isAwaited.or(loadI32(32, ZERO, At.interruptWaiting)), () => flow.depart(returned, frame, frame.shr(32)));
      flow.depart();
    });
  });
}

const returned = wordRoutine((cpu, low, high) => noteReturn(cpu, low, high));

function orElse(routine: Semantics, attempt: (context: Context) => void): Semantics {
  const emit = (context: Context) => {
    context.emitter.sync();
    if (context.mode.codeBits === 64) attempt(context);
    routine(context);
  };
  return Object.assign(emit, { transfers: true });
}

/** enterPlainly(vector, image of RFLAGS, error code, the ring that the gate must admit) returns to RIP, and gives 1. */
export function emitEnterPlainly(code: FunctionBuilder): void {
  const attempt = new Attempt(code);
  const { unless } = attempt;
  const { keep } = code;
  const [vector, image, errorCode, ring] = [0, 1, 2, 3].map((index) => code.i32Parameter(index));
  unless(
    loadI32(32, ZERO, At.mode)
      .and(ModeBit.Code64)
      .isZero()
      .or(loadI32(32, ZERO, At.tracesInterrupts)),
  );
  unless(
    vector
      .shl(4)
      .or(15)
      .gt(loadI32(32, ZERO, At.idtLimit)),
  );
  const gate = attempt.locate(loadI64(64, ZERO, At.idtBase).add(vector.shl(4).widen()), 16, Access.Read);
  const type = keep(loadI32(8, gate, 5));
  const isGate = type
    .and(0x9f)
    .or(1)
    .eq(Attribute.Present | SystemType.TrapGate);
  unless(isGate.isZero().or(type.shr(DPL_SHIFT).and(3).lt(ring)));
  const target = attempt.canonical(
    loadI64(16, gate)
      .or(loadI64(16, gate, 6).shl(16))
      .or(loadI64(32, gate, 8).shl(32)),
  );
  const codeSegment = attempt.segment(keep(loadI32(16, gate, 2).and(~RPL_MASK)), 'code', i32(0));
  const top = keep(
    handlerStack(attempt, keep(loadI32(8, gate, 4).and(7)))
      .and(~0xf)
      .sub(FRAME.size),
  );
  const frame = attempt.locate(top, FRAME.size, Access.Write);
  const hasErrorCode = keep(errorCode.ne(NO_ERROR_CODE));
  code.if(hasErrorCode, () => code.store(64, attempt.locate(top.sub(8), 8, Access.Write), 0, errorCode.widen()));

  code.store(64, frame, FRAME.rip, loadI64(64, ZERO, At.rip));
  code.store(64, frame, FRAME.cs, selectorOf(Seg.CS));
  code.store(64, frame, FRAME.rflags, image.widen());
  code.store(64, frame, FRAME.rsp, stackPointer);
  code.store(64, frame, FRAME.ss, selectorOf(Seg.SS));
  const cleared = type
    .and(1)
    .select(i32(0), i32(Flag.IF))
    .or(Flag.TF | Flag.NT | Flag.RF);
  code.store(32, ZERO, At.controlFlags, controlFlags.and(cleared.invert()));
  code.if(cpl, () => setSegment(code, Seg.SS, nullSegment(i32(0))));
  arrive(code, codeSegment, i32(0), top.sub(hasErrorCode.shl(3).widen()), target);
}

function handlerStack(attempt: Attempt, interruptStack: I32): I64 {
  const { code } = attempt;
  const { keep } = code;
  const pointer = code.variable(stackPointer);
  code.if(cpl.or(interruptStack), () => {
    const offset = keep(interruptStack.select(interruptStack.shl(3).add(INTERRUPT_STACKS - 8), i32(LONG_MODE_STACKS)));
    attempt.unless(offset.add(7).gt(loadI32(32, ZERO, segmentAt(Seg.TR, SegmentField.Limit))));
    const tss = loadI64(64, ZERO, segmentAt(Seg.TR, SegmentField.Base));
    code.set(pointer, loadI64(64, attempt.locate(tss.add(offset.widen()), 8, Access.Read)));
  });
  return pointer;
}

/** returnPlainly() does an IRETQ, and gives 1. */
export function emitReturnPlainly(code: FunctionBuilder): void {
  const attempt = new Attempt(code);
  const { unless } = attempt;
  const { keep } = code;
  unless(cpl.or(loadI32(32, ZERO, At.tracesInterrupts)));
  const frame = attempt.locate(stackPointer, FRAME.size, Access.Read);
  const image = keep(loadI32(32, frame, FRAME.rflags));
  unless(image.and(Flag.TF | Flag.AC).or(controlFlags.and(Flag.TF | Flag.NT)));
  // RF matters only to breakpoints, and while there is one all accesses are screened.
  unless(image.and(Flag.RF).mul(loadI32(32, ZERO, Global.ScreensAccesses)));
  const [codeSelector, stackSelector] = [FRAME.cs, FRAME.ss].map((offset) => keep(loadI32(16, frame, offset)));
  const ring = keep(codeSelector.and(RPL_MASK));
  const target = attempt.canonical(loadI64(64, frame, FRAME.rip));
  const codeSegment = attempt.segment(codeSelector, 'code', ring);
  // The routine makes null what an outer ring may not use.
  for (const register of DATA_SEGMENTS) {
    const attributes = keep(loadI32(32, ZERO, segmentAt(register, SegmentField.Attributes)));
    unless(attributes.and(Attribute.Present).ne(0).and(attributes.shr(DPL_SHIFT).and(3).lt(ring)));
  }
  unless(stackSelector.and(RPL_MASK).ne(ring));
  code.if(
    stackSelector.isZero(),
    () => setSegment(code, Seg.SS, nullSegment(stackSelector)),
    () => setSegment(code, Seg.SS, attempt.segment(stackSelector, 'data', ring)),
  );

  const changeable = POPPED | Flag.IOPL | Flag.IF;
  code.store(32, ZERO, At.servesInterrupt, ZERO);
  code.store(32, ZERO, At.flagsOperation, i32(FlagsOperation.Explicit));
  code.store(32, ZERO, At.flagsLeft, image.and(Flag.Status));
  code.store(
    32,
    ZERO,
    At.controlFlags,
    controlFlags.and(~changeable & ~Flag.RF).or(image.and(changeable & ~Flag.Status)),
  );
  arrive(code, codeSegment, ring, loadI64(64, frame, FRAME.rsp), target);
}

function arrive(code: FunctionBuilder, segment: PlainSegment, ring: I32, stack: I64, target: I64): void {
  setSegment(code, Seg.CS, segment);
  setRing(code, ring);
  code.store(64, ZERO, At.registers + 8 * Reg.RSP, stack);
  code.store(64, ZERO, At.rip, target);
  code.return(i32(1));
}

function nullSegment(selector: I32): PlainSegment {
  return { selector, limit: ZERO, attributes: ZERO, readEnd: i64(0), writeEnd: i64(0) };
}
