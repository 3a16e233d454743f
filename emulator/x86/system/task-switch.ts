import { Access, Cr0, Flag, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Privilege } from '../paging/access';
import { Descriptor, nullSegment, RPL_MASK, SystemType } from './descriptors';
import { codeSegment, enterCode, loadLdt, loadSegment, realSegment, systemDescriptor } from './segments';
import { StackCursor } from './stack-cursor';

export type SwitchCause = 'jump' | 'call' | 'return';

/** From `ip` on lie the flags, eight registers, the segment selectors and the LDT's, each of `size` bytes. */
const TSS32 = { size: 4, ip: 0x20, segments: 6, minimumLimit: 0x67 };
const TSS16 = { size: 2, ip: 0x0e, segments: 4, minimumLimit: 0x2b };
const CR3_FIELD = 0x1cn;
const TRAP_FIELD = 0x64n;
const REGISTERS = [0, 1, 2, 3, 4, 5, 6, 7];

/** A hardware task switch (SDM volume 3, 8.3). An interrupt through a task gate is a `call`. */
export function switchTask(cpu: Cpu, selector: number, cause: SwitchCause, errorCode?: number): void {
  const { state, mmu } = cpu;
  const target = checkTarget(cpu, selector, cause);
  const old = state.segment(Seg.TR);
  const task = target.load();
  const layout = layoutOf(task.attributes);
  const field = (index: number) =>
    mmu.read(task.base + BigInt(layout.ip + index * layout.size), layout.size, Privilege.Implicit);
  mmu.locateAddress(task.base, layout.minimumLimit + 1, Access.Read, Privilege.Implicit);

  saveTask(cpu, cause === 'return' ? state.rflags & ~Flag.NT : state.rflags);
  if (cause === 'call') mmu.write(task.base, 2, BigInt(old.selector), Privilege.Implicit);
  else Descriptor.find(cpu, old.selector)?.setBusy(false);
  target.setBusy(true);
  const [ip, flags, ...values] = Array.from({ length: 2 + REGISTERS.length + layout.segments + 1 }, (_, index) =>
    field(index),
  );
  const selectors = values.slice(REGISTERS.length).map((value) => Number(value & 0xffffn));
  const traps = layout === TSS32 && (mmu.read(task.base + TRAP_FIELD, 1, Privilege.Implicit) & 1n) !== 0n;
  if (layout === TSS32 && state.cr0 & Cr0.PG) {
    state.cr3 = Number(mmu.read(task.base + CR3_FIELD, 4, Privilege.Implicit));
    mmu.flush('local');
  }

  cpu.commitInstruction();
  state.setSegment(Seg.TR, task);
  state.cr0 |= Cr0.TS;
  state.rip = ip;
  state.rflags = Number(flags) | (cause === 'call' ? Flag.NT : 0);
  for (const register of REGISTERS) state.setRegister(register, values[register], 8 * layout.size);
  cpu.debug.leaveTask();
  loadSegments(cpu, selectors.slice(0, layout.segments), selectors[layout.segments], ip);
  if (errorCode !== undefined) {
    const stack = StackCursor.current(cpu);
    stack.push(layout.size, errorCode);
    stack.commit();
  }
  if (traps) cpu.debug.noteTaskTrap();
}

function checkTarget(cpu: Cpu, selector: number, cause: SwitchCause): Descriptor {
  const vector = cause === 'return' ? Vector.InvalidTss : Vector.GeneralProtection;
  const target = systemDescriptor(cpu, selector, vector);
  const expected = cause === 'return' ? SystemType.BusyTss : SystemType.Tss;
  if ((target.systemType | SystemType.Wide) !== expected) {
    target.refuse(`names no ${cause === 'return' ? 'busy' : 'available'} TSS`, vector);
  }
  target.requirePresent();
  if (target.limit < layoutOf(target.attributes).minimumLimit)
    target.refuse('names too short a TSS', Vector.InvalidTss);
  return target;
}

function saveTask({ state, mmu }: Cpu, flags: number): void {
  const { base, attributes } = state.segment(Seg.TR);
  const { size, ip, segments } = layoutOf(attributes);
  const selectors = Array.from({ length: segments }, (_, register) => state.selector(register));
  [state.rip, flags, ...REGISTERS.map((register) => state.register(register)), ...selectors].forEach((value, index) =>
    mmu.write(base + BigInt(ip + index * size), size, BigInt(value), Privilege.Implicit),
  );
}

/** The selectors are all in place before any is checked, so that a handler of the new task's fault sees them. */
function loadSegments(cpu: Cpu, selectors: number[], ldt: number, ip: bigint): void {
  const { state } = cpu;
  const { InvalidTss } = Vector;
  for (let register = Seg.ES; register <= Seg.GS; register++)
    state.setSegment(register, nullSegment(selectors.at(register) ?? 0));
  state.cpl = state.isVirtual8086 ? 3 : selectors[Seg.CS] & RPL_MASK;
  loadLdt(cpu, ldt, InvalidTss);
  if (state.isVirtual8086) {
    state.setSegment(Seg.CS, realSegment(cpu, Seg.CS, selectors[Seg.CS]));
  } else {
    const code = Descriptor.read(cpu, selectors[Seg.CS], InvalidTss);
    const fits = code.isConforming ? code.dpl <= code.rpl : code.isCode && code.dpl === code.rpl;
    if (!fits) code.refuse('is not a code segment for the new task', InvalidTss);
    enterCode(cpu, codeSegment(cpu, code, ip, code.rpl), ip);
  }
  for (const register of [Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS])
    loadSegment(cpu, register, state.selector(register), InvalidTss);
}

function layoutOf(attributes: number): typeof TSS32 {
  return attributes & SystemType.Wide ? TSS32 : TSS16;
}
