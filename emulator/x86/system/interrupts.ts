import { hex } from '../../../messages/hex';
import { Flag, Reg, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Fault, generalProtection } from '../fault';
import { Privilege } from '../paging/access';
import { Descriptor, nullSegment, SystemType } from './descriptors';
import { codeSegment, DATA_SEGMENTS, enterCode, realSegment } from './segments';
import { StackCursor } from './stack-cursor';
import { switchTask } from './task-switch';
import { innerStack, longModeStack } from './tss';

export interface Interrupt {
  readonly vector: number;
  readonly errorCode?: number | undefined;
  /** The image of RFLAGS to push. */
  readonly flags: number;
  /** INT n, INT3 and INTO must be allowed by the gate's privilege. */
  readonly isSoftware: boolean;
  /** For an exception: the first fault, and those that came of delivering it. */
  readonly faults?: readonly Fault[];
}

export const NO_ERROR_CODE = -1;

const IN_IDT = 2;
const LONG_MODE_GATES = [SystemType.InterruptGate, SystemType.TrapGate];
const GATES = [...LONG_MODE_GATES, SystemType.InterruptGate16, SystemType.TrapGate16, SystemType.TaskGate];

/** Calls an interrupt's handler, with RIP as the return address (SDM volume 2, INT n). */
export function enterHandler(cpu: Cpu, interrupt: Interrupt): void {
  cpu.trapsAfterStep = false;
  cpu.board.tell.interrupt?.(cpu, interrupt);
  passGate(cpu, interrupt);
  cpu.board.tell.handler?.(cpu, interrupt);
}

function passGate(cpu: Cpu, interrupt: Interrupt): void {
  const { state } = cpu;
  if (!state.isProtected) return enterRealHandler(cpu, interrupt);
  const { vector, flags, errorCode, isSoftware } = interrupt;
  const interrupted = cpu.exceptions.contextFor(vector);
  if (!isSoftware && cpu.engine.runtime.enterPlainlyForHost(vector, flags, errorCode ?? NO_ERROR_CODE, 0)) {
    if (!interrupted) return;
    const frame = state.register(Reg.RSP) + (errorCode === undefined ? 0n : 8n);
    return cpu.exceptions.enter(interrupt, interrupted, frame, interrupted.address);
  }

  const gate = readGate(cpu, interrupt);
  if (gate.systemType === SystemType.TaskGate) {
    state.rflags = interrupt.flags;
    return switchTask(cpu, gate.gateSelector, 'call', interrupt.errorCode);
  }
  const target = Descriptor.read(cpu, gate.gateSelector);
  if (!target.isCode || target.dpl > state.cpl)
    target.refuse(`in the gate is not a code segment that ring ${state.cpl} can enter`);
  if (state.isLongMode && !target.is64BitCode) target.refuse('in the gate is not a 64-bit code segment');
  const cpl = target.isConforming ? state.cpl : target.dpl;
  if (state.isVirtual8086 && cpl !== 0) target.refuse('in the gate does not lead to ring 0');
  const code = codeSegment(cpu, target, gate.gateOffset, cpl);

  const size = gate.gateSize;
  const stack = handlerStack(cpu, gate, cpl);
  const { isVirtual8086 } = state;
  if (isVirtual8086) stack.push(size, ...DATA_SEGMENTS.toReversed().map((register) => state.selector(register)));
  if (state.isLongMode || cpl < state.cpl) stack.push(size, state.selector(Seg.SS), state.register(Reg.RSP));
  stack.push(size, interrupt.flags, state.selector(Seg.CS), state.rip);
  const frame = stack.pointer;
  if (interrupt.errorCode !== undefined) stack.push(size, interrupt.errorCode);
  if (interrupted) cpu.exceptions.enter(interrupt, interrupted, frame, state.rip);

  const isTrapGate = (gate.systemType | SystemType.Wide) === SystemType.TrapGate;
  state.controlFlags &= ~(Flag.TF | Flag.NT | Flag.RF | Flag.VM | (isTrapGate ? 0 : Flag.IF));
  if (isVirtual8086) for (const register of DATA_SEGMENTS) state.setSegment(register, nullSegment(0));
  stack.commit();
  enterCode(cpu, code, gate.gateOffset);
}

function enterRealHandler(cpu: Cpu, { vector, flags }: Interrupt): void {
  const { state } = cpu;
  if (4 * vector + 3 > state.idtr.limit) throw generalProtection(`vector ${vector} lies beyond the interrupt table`);
  const pointer = cpu.mmu.read(state.idtr.base + BigInt(4 * vector), 4, Privilege.Implicit);
  const stack = StackCursor.current(cpu);
  stack.push(2, flags, state.selector(Seg.CS), state.rip);
  stack.commit();
  state.controlFlags &= ~(Flag.IF | Flag.TF | Flag.AC | Flag.RF);
  enterCode(cpu, realSegment(cpu, Seg.CS, Number(pointer >> 16n)), pointer & 0xffffn);
}

function readGate(cpu: Cpu, { vector, isSoftware }: Interrupt): Descriptor {
  const { idtr, isLongMode, cpl } = cpu.state;
  const size = isLongMode ? 16 : 8;
  const refusal = (problem: string, fault = Vector.GeneralProtection) =>
    new Fault(fault, 8 * vector + IN_IDT, `the gate for vector ${vector} ${problem}`);
  if (size * (vector + 1) - 1 > idtr.limit) throw refusal(`lies beyond the IDT's limit of ${hex(idtr.limit)}`);
  const gate = new Descriptor(cpu, 0, idtr.base + BigInt(size * vector)).extend();
  if (!(isLongMode ? LONG_MODE_GATES : GATES).includes(gate.systemType))
    throw refusal('is not an interrupt or trap gate');
  if (isSoftware && gate.dpl < cpl) throw refusal(`may not be called from ring ${cpl}`);
  if (!gate.isPresent) throw refusal('is not present', Vector.SegmentNotPresent);
  return gate;
}

function handlerStack(cpu: Cpu, gate: Descriptor, cpl: number): StackCursor {
  const { state } = cpu;
  const isInner = cpl < state.cpl;
  if (!state.isLongMode) return isInner ? innerStack(cpu, cpl) : StackCursor.current(cpu);
  const pointer =
    isInner || gate.interruptStack ? longModeStack(cpu, cpl, gate.interruptStack) : state.register(Reg.RSP);
  return new StackCursor(cpu, isInner ? nullSegment(cpl) : state.segment(Seg.SS), pointer & ~0xfn, cpl, true);
}
