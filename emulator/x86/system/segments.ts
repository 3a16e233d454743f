import { hex } from '../../../messages/hex';
import { Attribute, DPL_SHIFT, fitsAddressRegister, Flag, Reg, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import type { Segment } from '../state';
import { Descriptor, IN_LDT, isNull, nullSegment, RPL_MASK, SystemType } from './descriptors';

export const DATA_SEGMENTS = [Seg.ES, Seg.DS, Seg.FS, Seg.GS];

/** Loads any segment register but CS, as MOV does (SDM volume 2, MOV). */
export function loadSegment(cpu: Cpu, register: Seg, selector: number, vector = Vector.GeneralProtection): void {
  const { state } = cpu;
  if (!state.usesDescriptors) state.setSegment(register, realSegment(cpu, register, selector));
  else if (register === Seg.SS)
    state.setSegment(register, stackSegment(cpu, selector, state.cpl, state.is64Bit, vector));
  else state.setSegment(register, dataSegment(cpu, selector, vector));
}

/** Real mode changes only the base, which is how "unreal" mode keeps its limits. */
export function realSegment({ state }: Cpu, register: Seg, selector: number): Segment {
  const base = BigInt(selector << 4);
  if (state.isVirtual8086)
    return { selector, base, limit: 0xffff, attributes: Attribute.DataSegment | (3 << DPL_SHIFT) };
  const old = state.segment(register);
  if (!(old.attributes & Attribute.Present))
    return { selector, base, limit: 0xffff, attributes: Attribute.DataSegment };
  return { ...old, selector, base };
}

/** Checks a selector as the stack of privilege level `cpl`. */
export function stackSegment(
  cpu: Cpu,
  selector: number,
  cpl: number,
  mayBeNull: boolean,
  vector = Vector.GeneralProtection,
): Segment {
  if (mayBeNull && isNull(selector) && cpl < 3 && (selector & RPL_MASK) === cpl) return nullSegment(selector);
  const descriptor = Descriptor.read(cpu, selector, vector);
  if (!descriptor.isWritable) descriptor.refuse('is not a writable data segment, as a stack must be', vector);
  if (descriptor.rpl !== cpl || descriptor.dpl !== cpl) descriptor.refuse(`is not a stack for ring ${cpl}`, vector);
  descriptor.requirePresent(Vector.StackFault);
  return descriptor.load();
}

function dataSegment(cpu: Cpu, selector: number, vector: Vector): Segment {
  if (isNull(selector)) return nullSegment(selector);
  const descriptor = Descriptor.read(cpu, selector, vector);
  if (!descriptor.isReadable) descriptor.refuse('is neither data nor readable code', vector);
  if (!descriptor.isVisible) descriptor.refuse('is too privileged', vector);
  descriptor.requirePresent();
  return descriptor.load();
}

/** Checks that code can start at `ip`, and gives what CS will hold at privilege level `cpl`. */
export function codeSegment(cpu: Cpu, descriptor: Descriptor, ip: bigint, cpl: number): Segment {
  if (cpu.state.isLongMode && descriptor.has(Attribute.Long | Attribute.Big)) {
    descriptor.refuse('names a code segment with both L and D set');
  }
  descriptor.requirePresent();
  if (descriptor.is64BitCode ? !cpu.state.isCanonical(ip) : ip > descriptor.limit) {
    throw generalProtection(`${hex(ip)} is not an address in the code segment ${hex(descriptor.selector)}`);
  }
  return descriptor.load((descriptor.selector & ~RPL_MASK) | cpl);
}

/** Completes a far transfer. */
export function enterCode({ state }: Cpu, code: Segment, ip: bigint): void {
  if (state.usesDescriptors) state.cpl = code.selector & RPL_MASK;
  state.setSegment(Seg.CS, code);
  state.rip = ip;
}

/** On a return to an outer level, segments that it may not use become null. */
export function dropPrivilegedSegments({ state }: Cpu): void {
  for (const register of DATA_SEGMENTS) {
    const attributes = state.attributes(register);
    const CONFORMING_CODE = Attribute.Code | Attribute.Conforming;
    if (!(attributes & Attribute.Present) || (attributes & CONFORMING_CODE) === CONFORMING_CODE) continue;
    if (((attributes >> DPL_SHIFT) & 3) < state.cpl)
      state.setSegment(register, { ...nullSegment(0), base: state.base(register) });
  }
}

export function loadLdt(cpu: Cpu, selector: number, vector = Vector.GeneralProtection): void {
  if (isNull(selector)) return cpu.state.setSegment(Seg.LDTR, nullSegment(selector));
  const descriptor = systemDescriptor(cpu, selector, vector);
  if (descriptor.systemType !== SystemType.Ldt) descriptor.refuse('names no LDT', vector);
  descriptor.requirePresent(vector === Vector.InvalidTss ? vector : undefined);
  cpu.state.setSegment(Seg.LDTR, descriptor.load());
}

export function loadTaskRegister(cpu: Cpu, selector: number): void {
  const descriptor = systemDescriptor(cpu, selector, Vector.GeneralProtection);
  const type = descriptor.systemType;
  if (type === SystemType.BusyTss) descriptor.refuse('names a TSS that is already marked busy');
  if (type !== SystemType.Tss && (type !== SystemType.Tss16 || cpu.state.isLongMode)) descriptor.refuse('names no TSS');
  descriptor.requirePresent();
  descriptor.setBusy(true);
  cpu.state.setSegment(Seg.TR, descriptor.load());
}

/** A TSS or an LDT, which only the GDT can describe. */
export function systemDescriptor(cpu: Cpu, selector: number, vector: Vector): Descriptor {
  const descriptor = Descriptor.read(cpu, selector, vector, cpu.state.isLongMode ? 16 : 8).extend();
  if (selector & IN_LDT) descriptor.refuse('must be in the GDT', vector);
  if (!fitsAddressRegister(descriptor.base)) descriptor.refuse('has a base that is not canonical', vector);
  return descriptor;
}

export enum Inspection {
  AccessRights,
  Limit,
  Readable,
  Writable,
}

/** LAR, LSL, VERR and VERW. They report failure in ZF, and the first two write a register on success. */
export function inspectSelector(cpu: Cpu, inspection: Inspection, selector: number, result: Reg, bits: number): void {
  const { state } = cpu;
  const descriptor = isNull(selector) ? undefined : Descriptor.find(cpu, selector);
  const succeeds = descriptor?.isVisible === true && allows(cpu, descriptor, inspection);
  state.rflags = (state.rflags & ~Flag.ZF) | (succeeds ? Flag.ZF : 0);
  if (succeeds && inspection === Inspection.AccessRights) state.setRegister(result, descriptor.accessRights, bits);
  if (succeeds && inspection === Inspection.Limit) state.setRegister(result, descriptor.limit, bits);
}

function allows({ state }: Cpu, descriptor: Descriptor, inspection: Inspection): boolean {
  if (inspection === Inspection.Readable) return descriptor.isReadable;
  if (inspection === Inspection.Writable) return descriptor.isWritable;
  const { Ldt, Tss, BusyTss, Tss16, BusyTss16, CallGate, CallGate16, TaskGate } = SystemType;
  const segments = state.isLongMode ? [Ldt, Tss, BusyTss] : [Ldt, Tss, BusyTss, Tss16, BusyTss16];
  const gates = state.isLongMode ? [CallGate] : [CallGate, CallGate16, TaskGate];
  const types = inspection === Inspection.Limit ? segments : [...segments, ...gates];
  return descriptor.has(Attribute.CodeOrData) || types.includes(descriptor.systemType);
}
