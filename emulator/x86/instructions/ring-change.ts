import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, type I64, i64, ZERO } from '../../wasm/values';
import { Access, Flag, type Seg } from '../architecture';
import { ModeBit } from '../mode';
import { At, segmentAt, SegmentField } from '../state-layout';
import { cacheTable } from '../paging/address-cache';
import type { Context } from '../emitter/context';

/** What `State` does for a routine, for the instructions that change ring without one. */

/** A segment that starts at 0 and grows upward. */
export interface PlainSegment {
  readonly selector: I32;
  readonly limit: I32;
  readonly attributes: I32;
  readonly readEnd: I64;
  readonly writeEnd: I64;
}

export function setSegment(code: FunctionBuilder, register: Seg, segment: PlainSegment): void {
  const at = (field: SegmentField) => segmentAt(register, field);
  code.store(32, ZERO, at(SegmentField.Selector), segment.selector);
  code.store(32, ZERO, at(SegmentField.Limit), segment.limit);
  code.store(32, ZERO, at(SegmentField.Attributes), segment.attributes);
  code.store(64, ZERO, at(SegmentField.Base), i64(0));
  code.store(64, ZERO, at(SegmentField.Lowest), i64(0));
  code.store(64, ZERO, at(SegmentField.ReadEnd), segment.readEnd);
  code.store(64, ZERO, at(SegmentField.WriteEnd), segment.writeEnd);
}

/** The mode of 64-bit code without alignment checks. */
export function setRing(code: FunctionBuilder, ring: I32): void {
  const [kernel, user] = [false, true].map((isUser) => cacheTable(Access.Execute, isUser));
  code.store(32, ZERO, At.cpl, ring);
  const mode = ring.or(ModeBit.Descriptors | ModeBit.Code64 | ModeBit.Flat);
  code.store(64, ZERO, At.mode, mode.widen().or(-1n << 32n));
  code.store(
    32,
    ZERO,
    At.fetchTable,
    ring
      .eq(3)
      .mul(user - kernel)
      .add(kernel),
  );
  code.store(32, ZERO, At.codeBase, ZERO);
}

export function setFlags({ code, flags }: Context, rflags: I32): void {
  flags.write(rflags);
  code.store(32, ZERO, At.controlFlags, rflags.and(Flag.Defined & ~Flag.Status).or(Flag.AlwaysSet));
}
