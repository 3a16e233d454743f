import { hex } from '../../../messages/hex';
import { Flag, Reg, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { Privilege } from '../paging/access';
import type { Segment } from '../state';
import { At } from '../state-layout';
import { Descriptor, SystemType } from './descriptors';
import { poppedFlags } from './rflags';
import { codeSegment, DATA_SEGMENTS, dropPrivilegedSegments, enterCode, realSegment, stackSegment } from './segments';
import { StackCursor } from './stack-cursor';
import { switchTask } from './task-switch';
import { innerStack } from './tss';

/** Far JMP, CALL and RET, and IRET, by their descriptions in volume 2 of the SDM. Sizes are in bytes. */

export function jumpFar(cpu: Cpu, selector: bigint, ip: bigint): void {
  transferFar(cpu, Number(selector), ip, undefined);
}

export function callFar(cpu: Cpu, selector: bigint, ip: bigint, size: bigint): void {
  transferFar(cpu, Number(selector), ip, Number(size));
}

export function returnFar(cpu: Cpu, operandSize: bigint, parameterBytes: bigint): void {
  const size = Number(operandSize);
  const stack = StackCursor.current(cpu);
  const ip = stack.pop(size);
  const selector = stack.popSelector(size);
  stack.release(Number(parameterBytes));
  returnTo(cpu, { selector, ip, stack, size, parameterBytes: Number(parameterBytes) });
}

export function returnFromInterrupt(cpu: Cpu, operandSize: bigint): void {
  const { state } = cpu;
  const size = Number(operandSize);
  cpu.board.tell.interruptReturn?.(cpu);
  noteReturn(cpu, state.word(At.registers + 8 * Reg.RSP), state.word(At.registers + 8 * Reg.RSP + 4));
  if (state.isVirtual8086 && state.iopl < 3) throw generalProtection('IRET needs IOPL 3 in virtual-8086 mode');
  if (state.usesDescriptors && state.controlFlags & Flag.NT) {
    if (state.isLongMode)
      throw generalProtection('IRET with RFLAGS.NT set asks for a task switch, which long mode lacks');
    return switchTask(cpu, Number(cpu.mmu.read(state.base(Seg.TR), 2, Privilege.Implicit)), 'return');
  }
  const stack = StackCursor.current(cpu);
  const ip = stack.pop(size);
  const selector = stack.popSelector(size);
  const image = Number(BigInt.asUintN(32, stack.pop(size)));
  if (image & Flag.VM && state.usesDescriptors && state.cpl === 0 && !state.isLongMode) {
    return returnToVirtual8086(cpu, stack, selector, ip, image);
  }
  // RF matters only to breakpoints, and honouring it costs a single step.
  const resumes = cpu.debug.hasBreakpoints ? image & Flag.RF : 0;
  const flags = poppedFlags(state, image, size) | resumes;
  returnTo(cpu, { selector, ip, stack, size, parameterBytes: 0, popsStack: state.is64Bit });
  state.rflags = flags;
}

/** What an IRET ends, given the halves of the stack pointer that it began with. */
export function noteReturn(cpu: Cpu, low: number, high: number): void {
  cpu.nmiBlocked = false;
  cpu.state.setWord(At.servesInterrupt, 0);
  cpu.state.setWord(At.awaitsReturn, 0);
  cpu.exceptions.leave(low, high);
}

/** `callSize` is the size of the return address's parts, or nothing for a jump. */
function transferFar(cpu: Cpu, selector: number, ip: bigint, callSize: number | undefined): void {
  const { state } = cpu;
  if (!state.usesDescriptors) return enter(cpu, realCode(cpu, selector, ip), ip, callSize);
  const target = Descriptor.read(cpu, selector);
  if (target.isCode) {
    const allowed = target.isConforming ? target.dpl <= state.cpl : target.dpl === state.cpl && target.rpl <= state.cpl;
    if (!allowed) target.refuse(`names code of ring ${target.dpl}, which ring ${state.cpl} cannot jump to`);
    const offset = target.is64BitCode ? ip : BigInt.asUintN(32, ip);
    return enter(cpu, codeSegment(cpu, target, offset, state.cpl), offset, callSize);
  }

  const { CallGate, CallGate16, TaskGate, Tss, Tss16 } = SystemType;
  const type = target.systemType;
  if (!(state.isLongMode ? [CallGate] : [CallGate, CallGate16, TaskGate, Tss, Tss16]).includes(type)) {
    target.refuse('names no code segment');
  }
  if (!target.isVisible) target.refuse('is too privileged');
  target.requirePresent();
  if (type === CallGate || type === CallGate16) return passCallGate(cpu, target.extend(), callSize !== undefined);
  switchTask(cpu, type === TaskGate ? target.gateSelector : selector, callSize ? 'call' : 'jump');
}

function passCallGate(cpu: Cpu, gate: Descriptor, isCall: boolean): void {
  const { state } = cpu;
  const target = Descriptor.read(cpu, gate.gateSelector);
  const cpl = target.isConforming ? state.cpl : target.dpl;
  if (
    !target.isCode ||
    target.dpl > state.cpl ||
    (!isCall && cpl !== state.cpl) ||
    (state.isLongMode && !target.is64BitCode)
  ) {
    target.refuse(`in the call gate is not a code segment that ring ${state.cpl} can enter`);
  }
  const code = codeSegment(cpu, target, gate.gateOffset, cpl);
  const size = gate.gateSize;
  if (cpl === state.cpl) return enter(cpu, code, gate.gateOffset, isCall ? size : undefined);

  const outer = StackCursor.current(cpu);
  const inner = innerStack(cpu, cpl);
  const parameters = Array.from({ length: state.isLongMode ? 0 : gate.parameterCount }, () => outer.pop(size));
  inner.push(size, state.selector(Seg.SS), state.register(Reg.RSP), ...parameters.reverse());
  enter(cpu, code, gate.gateOffset, size, inner);
}

function enter(cpu: Cpu, code: Segment, ip: bigint, callSize?: number, stack = StackCursor.current(cpu)): void {
  if (callSize) {
    stack.push(callSize, cpu.state.selector(Seg.CS), cpu.state.rip);
    stack.commit();
  }
  enterCode(cpu, code, ip);
}

interface Return {
  selector: number;
  ip: bigint;
  /** Just above the return address and any flags or parameters. */
  stack: StackCursor;
  size: number;
  parameterBytes: number;
  /** Whether SS and RSP are on the stack even if the privilege stays the same. */
  popsStack?: boolean;
}

function returnTo(cpu: Cpu, { selector, ip, stack, size, parameterBytes, popsStack }: Return): void {
  const { state } = cpu;
  if (!state.usesDescriptors) {
    const code = realCode(cpu, selector, ip);
    stack.commit();
    return enterCode(cpu, code, ip);
  }
  const target = Descriptor.read(cpu, selector);
  const cpl = target.rpl;
  if (!target.isCode) target.refuse('on the stack names no code segment');
  if (cpl < state.cpl || (target.isConforming ? target.dpl > cpl : target.dpl !== cpl)) {
    target.refuse(`on the stack asks for ring ${cpl} and names code of ring ${target.dpl}, from ring ${state.cpl}`);
  }
  const offset = target.is64BitCode ? ip : BigInt.asUintN(32, ip);
  const code = codeSegment(cpu, target, offset, cpl);
  const isOutward = cpl > state.cpl;
  if (isOutward || popsStack) {
    const pointer = stack.pop(size);
    const segment = stackSegment(cpu, stack.popSelector(size), cpl, target.is64BitCode);
    stack = new StackCursor(cpu, segment, pointer, cpl, target.is64BitCode);
    stack.release(parameterBytes);
  }
  stack.commit();
  enterCode(cpu, code, offset);
  if (isOutward) dropPrivilegedSegments(cpu);
}

function returnToVirtual8086(cpu: Cpu, stack: StackCursor, code: number, ip: bigint, flags: number): void {
  const { state } = cpu;
  const pointer = stack.pop(4);
  const selectors = [Seg.SS, ...DATA_SEGMENTS].map((register) => [register, stack.popSelector(4)]);
  state.rflags = flags;
  state.cpl = 3;
  for (const [register, selector] of selectors) state.setSegment(register, realSegment(cpu, register, selector));
  state.setRegister(Reg.RSP, pointer);
  enterCode(cpu, realSegment(cpu, Seg.CS, code), ip & 0xffffn);
}

function realCode(cpu: Cpu, selector: number, ip: bigint): Segment {
  const code = realSegment(cpu, Seg.CS, selector);
  if (ip > code.limit) throw generalProtection(`the target ${hex(ip)} lies beyond the code segment's limit`);
  return code;
}
