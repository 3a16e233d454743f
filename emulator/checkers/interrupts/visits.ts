import { hex } from '../../../messages/hex';
import { AddressSpace } from '../../inspect/address-space';
import { vectorName } from '../../inspect/vector-names';
import { Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Observer } from '../../x86/observer';
import { contextOf, type CpuContext } from '../../x86/system/exception-log';
import type { Interrupt } from '../../x86/system/interrupts';

/** An entry into a handler. */
export interface Visit {
  readonly interrupt: Interrupt;
  readonly processor: number;
  readonly position: number;
  readonly interrupted: CpuContext;
  readonly handler: bigint;
  /** The linear address of the return address, and the size of that and of the frame's other words. */
  readonly frame: bigint;
  readonly word: number;
  /** What the frame held at first. */
  readonly ip: bigint;
  readonly selector: number;
}

/** Keeps the visits that no IRET has ended. Each is known by where its frame lies, so threads may switch meanwhile. */
export class Visits implements Observer {
  private readonly open = new Map<bigint, Visit>();
  private before: Pick<Visit, 'interrupted' | 'ip' | 'selector'> | undefined;

  constructor(
    private readonly listener: {
      begins?(cpu: Cpu, visit: Visit): void;
      /** Before an IRET, with the visit whose frame it is about to pop. */
      ends?(cpu: Cpu, visit: Visit): void;
    } = {},
  ) {}

  interrupt({ state }: Cpu): void {
    this.before = { interrupted: contextOf(state), ip: state.rip, selector: state.selector(Seg.CS) };
  }

  handler(cpu: Cpu, interrupt: Interrupt): void {
    if (!this.before) return;
    const { state, apic, position } = cpu;
    const word = state.isLongMode ? 8 : state.isProtected ? 4 : 2;
    const frame = stackTopOf(cpu) + BigInt(interrupt.errorCode === undefined || word === 2 ? 0 : word);
    const visit = { ...this.before, interrupt, processor: apic.id, position, handler: state.codeAddress, frame, word };
    this.open.delete(frame);
    this.open.set(frame, visit);
    this.listener.begins?.(cpu, visit);
  }

  interruptReturn(cpu: Cpu): void {
    const visit = this.at(stackTopOf(cpu));
    if (!visit) return;
    this.open.delete(visit.frame);
    this.listener.ends?.(cpu, visit);
  }

  at(frame: bigint): Visit | undefined {
    return this.open.get(frame);
  }

  /** The latest of a processor's whose frame lies at most `reach` bytes from the top of its stack, and is still there. */
  near(cpu: Cpu, reach: bigint): Visit | undefined {
    const [top, space] = [stackTopOf(cpu), new AddressSpace(cpu)];
    return [...this.open.values()].findLast(
      ({ processor, frame, word, selector }) =>
        processor === cpu.apic.id &&
        frame - top <= reach &&
        top - frame <= reach &&
        space.word(frame + BigInt(word), 2) === BigInt(selector),
    );
  }
}

/** The linear address. */
export function stackTopOf({ state }: Cpu): bigint {
  const pointer = state.register(Reg.RSP);
  if (state.is64Bit) return pointer;
  return BigInt.asUintN(32, state.base(Seg.SS) + BigInt.asUintN(state.isProtected ? 32 : 16, pointer));
}

export function isFromDevice({ faults, isSoftware }: Interrupt): boolean {
  return !faults && !isSoftware;
}

/** Such as "the page fault". */
export function nameOf({ vector, faults, isSoftware }: Interrupt): string {
  return faults ? `the ${vectorName(vector)}` : isSoftware ? `INT ${hex(vector)}` : `the interrupt on vector ${vector}`;
}
