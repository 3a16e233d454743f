import { Activity, Flag, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Fault } from '../fault';
import { enterHandler, type Interrupt } from './interrupts';

const CONTRIBUTORY = new Set([
  Vector.DivideError,
  Vector.InvalidTss,
  Vector.SegmentNotPresent,
  Vector.StackFault,
  Vector.GeneralProtection,
]);

/** In a selector's error code: it arose from an event outside the program. */
const EXTERNAL = 1;

export function deliverInterrupt(cpu: Cpu, vector: number): void {
  const failure = attempt(cpu, { vector, flags: cpu.state.rflags, isSoftware: false });
  if (!failure) return;
  failure.interrupt = vector;
  deliverFault(cpu, failure, 'fault');
}

/** Delivers an exception, and whatever comes of failing to, down to the triple fault (SDM volume 3, table 6-5). */
export function deliverFault(cpu: Cpu, first: Fault, kind: 'fault' | 'trap'): void {
  const { state } = cpu;
  const note = (fault: Fault) => {
    fault.rip = state.rip;
    if (fault.address !== undefined) state.cr2 = fault.address;
    cpu.faults.push(fault);
    return fault;
  };
  cpu.faults = [];
  for (let fault = note(first); ;) {
    // RF keeps an instruction that is restarted from hitting its breakpoint a second time.
    const restarts = kind === 'fault' && fault.vector !== Vector.Debug;
    const { vector, errorCode } = fault;
    const flags = state.rflags | (restarts ? Flag.RF : 0);
    const failure = attempt(cpu, { vector, errorCode, flags, isSoftware: false, faults: cpu.faults });
    if (!failure) return;
    note(failure);
    if (fault.vector === Vector.DoubleFault) break;
    fault = doubles(fault, failure)
      ? note(new Fault(Vector.DoubleFault, 0, 'a fault could not be delivered'))
      : failure;
  }
  cpu.activity = Activity.Shutdown;
}

function attempt(cpu: Cpu, interrupt: Interrupt): Fault | undefined {
  try {
    enterHandler(cpu, interrupt);
    return undefined;
  } catch (failure) {
    if (!(failure instanceof Fault)) throw failure;
    if (CONTRIBUTORY.has(failure.vector)) failure.errorCode = (failure.errorCode ?? 0) | EXTERNAL;
    return failure;
  } finally {
    cpu.state.updateMode();
  }
}

function doubles(first: Fault, second: Fault): boolean {
  if (first.vector === Vector.PageFault) return second.vector === Vector.PageFault || CONTRIBUTORY.has(second.vector);
  return CONTRIBUTORY.has(first.vector) && CONTRIBUTORY.has(second.vector);
}
