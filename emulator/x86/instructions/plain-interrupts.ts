import { type I32, i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Attribute, DPL_SHIFT, Flag, Reg, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { At, segmentAt, SegmentField } from '../state-layout';
import { IN_LDT, RPL_MASK, SystemType } from '../system/descriptors';
import { EXCEPTION_VECTORS } from '../system/exception-log';
import { POPPED } from '../system/rflags';
import { DATA_SEGMENTS } from '../system/segments';
import { INTERRUPT_STACKS, LONG_MODE_STACKS } from '../system/tss';
import { lookup, cacheTable } from '../paging/address-cache';
import type { Context, Semantics } from '../emitter/context';
import { type PlainSegment, setFlags, setRing, setSegment } from './ring-change';
import { routine } from '../emitter/routines';

/**
 * Many kernels take system calls through INT and IRETQ, whose routines need microseconds. So the plain case in 64-bit code
 * is emitted. It changes nothing until it has checked everything, and leaves all else, and every fault, to the routine.
 */

const FRAME = { rip: 0, cs: 8, rflags: 16, rsp: 24, ss: 32, size: 40 };
const DESCRIPTOR_BASE = 0xff00_00ff_ffff_0000n;
const PLAIN = Attribute.Present | Attribute.CodeOrData | Attribute.Accessed | Attribute.Writable;
const KIND = PLAIN | Attribute.Code | Attribute.Conforming | (3 << DPL_SHIFT);

const controlFlags = loadI32(32, ZERO, At.controlFlags);
const selectorOf = (segment: Seg) => loadI64(16, ZERO, segmentAt(segment, SegmentField.Selector));

/** An attempt that any of its checks can give up. */
class Attempt {
  constructor(
    readonly context: Context,
    readonly unless: (condition: I32) => void,
  ) {}

  /** The host address of some bytes that the address cache has. */
  locate(address: I64, size: number, access: Access, isUser = false): I32 {
    const { keep } = this.context;
    const [linear, table] = [keep(address), cacheTable(access, isUser)];
    const entry = keep(lookup.entry(linear));
    this.unless(lookup.hits(table, entry, linear.add(size - 1)).isZero());
    return keep(lookup.host(table, entry, linear));
  }

  /** A segment of the GDT at base 0 that has been used before: 64-bit code, or writable data. */
  segment(selector: I32, kind: 'code' | 'data', ring: I32): PlainSegment {
    const { keep } = this.context;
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
    const kept = this.context.keep(address);
    this.unless(kept.shl(16).shrSigned(16).ne(kept));
    return kept;
  }
}

function orElse(attempt: (attempt: Attempt) => void): (routine: Semantics) => Semantics {
  return (routine) => {
    const emit = (context: Context) => {
      const { code, flow, mode } = context;
      if (mode.codeBits === 64) {
        flow.when(i32(1), () => {
          const givenUp = code.openBlock();
          attempt(new Attempt(context, (condition) => code.branchIf(condition, givenUp)));
          code.close();
        });
      }
      routine(context);
    };
    return Object.assign(emit, { transfers: true });
  };
}

export const plainInterruptOr = orElse((attempt) => {
  const { context, unless } = attempt;
  const { code, flags, flow, keep, mode, operands, registers } = context;
  const vector = keep(operands[0].read().low());
  unless(
    vector
      .lt(EXCEPTION_VECTORS)
      .or(controlFlags.and(Flag.TF))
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
  unless(isGate.isZero().or(type.shr(DPL_SHIFT).and(3).lt(mode.cpl)));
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

  code.store(64, frame, FRAME.rip, flow.position.next);
  code.store(64, frame, FRAME.cs, selectorOf(Seg.CS));
  code.store(64, frame, FRAME.rflags, flags.read().or(controlFlags.and(~Flag.RF)).widen());
  code.store(64, frame, FRAME.rsp, registers.current(Reg.RSP));
  code.store(64, frame, FRAME.ss, selectorOf(Seg.SS));
  const cleared = type
    .and(1)
    .select(i32(0), i32(Flag.IF))
    .or(Flag.NT | Flag.RF);
  code.store(32, ZERO, At.controlFlags, controlFlags.and(cleared.invert()));
  if (mode.cpl > 0) setSegment(code, Seg.SS, nullSegment(i32(0)));
  setSegment(code, Seg.CS, codeSegment);
  setRing(code, i32(0));
  registers.at(Reg.RSP, 64).write(top);
  flow.leave(target);
});

function handlerStack(attempt: Attempt, interruptStack: I32): I64 {
  const { code, keep, mode, registers } = attempt.context;
  const pointer = code.i64Variable();
  code.set(pointer, registers.current(Reg.RSP));
  code.if(mode.cpl > 0 ? i32(1) : interruptStack, () => {
    const offset = keep(interruptStack.select(interruptStack.shl(3).add(INTERRUPT_STACKS - 8), i32(LONG_MODE_STACKS)));
    attempt.unless(offset.add(7).gt(loadI32(32, ZERO, segmentAt(Seg.TR, SegmentField.Limit))));
    const tss = loadI64(64, ZERO, segmentAt(Seg.TR, SegmentField.Base));
    code.set(pointer, loadI64(64, attempt.locate(tss.add(offset.widen()), 8, Access.Read)));
  });
  return pointer;
}

export const plainReturnOr = orElse((attempt) => {
  const { context, unless } = attempt;
  const { code, flow, keep, mode, registers } = context;
  if (mode.cpl > 0) return;
  const frame = attempt.locate(registers.current(Reg.RSP), FRAME.size, Access.Read);
  const image = keep(loadI32(32, frame, FRAME.rflags));
  unless(image.and(Flag.TF | Flag.AC | Flag.RF).or(controlFlags.and(Flag.TF | Flag.NT)));
  unless(loadI32(32, ZERO, At.awaitsReturn).or(loadI32(32, ZERO, At.tracesInterrupts)));
  unless(registers.current(Reg.RSP).eq(loadI64(64, ZERO, At.exceptionFrame)));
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
  setFlags(context, keep(controlFlags.and(~changeable & ~Flag.RF).or(image.and(changeable))));
  setSegment(code, Seg.CS, codeSegment);
  setRing(code, ring);
  registers.at(Reg.RSP, 64).write(loadI64(64, frame, FRAME.rsp));
  flow.transferIf(loadI32(32, ZERO, At.interruptWaiting), arrive, target);
  flow.leave(target);
});

const arrive = routine(({ state }: Cpu, target: bigint) => {
  state.rip = target;
});

function nullSegment(selector: I32): PlainSegment {
  return { selector, limit: ZERO, attributes: ZERO, readEnd: i64(0), writeEnd: i64(0) };
}
