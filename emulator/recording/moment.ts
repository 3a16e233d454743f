import { AddressSpace } from '../inspect/address-space';
import type { KernelSymbols } from '../inspect/kernel/kernel-symbols';
import { type KnownCode, newKnownCode, siteOf, type StackFrame, unwind } from '../inspect/unwind';
import type { Machine } from '../machine/machine';
import type { Cpu } from '../x86/cpu';
import { contextOf } from '../x86/system/exception-log';

export interface Moment {
  /** The guest's nanoseconds. */
  readonly time: number;
  /** How many instructions the machine had run. */
  readonly position: number;
  readonly processor: number;
  /** The innermost first. */
  calls: readonly StackFrame[];
}

const MOST_CALLS = 24;

/** Takes note of where a replay is. */
export class Moments {
  private knownCode: KnownCode = newKnownCode();

  constructor(
    private readonly machine: Machine,
    private readonly symbols: KernelSymbols | undefined,
  ) {}

  /** Without its calls, which are known only between two instructions. */
  now(cpu = this.machine.pc.running): Moment {
    const { pc, instructions } = this.machine;
    return { time: pc.clock.now, position: instructions, processor: cpu.apic.id, calls: [] };
  }

  /** `address` is that of the next instruction, or of the last if that has left the stack alone. */
  callsAt(cpu: Cpu, address = cpu.state.codeAddress): StackFrame[] {
    const { symbols, knownCode } = this;
    const first = { address, kind: 'running' } as const;
    const options = { knownCode, maxFrames: MOST_CALLS };
    const all = unwind(new AddressSpace(cpu), contextOf(cpu.state), first, (at) => symbols?.functionAt(at), options);
    // What called the kernel is the loader's business.
    const last = all.findLastIndex((frame) => symbols?.holds(siteOf(frame)));
    return last < 0 ? all : all.slice(0, last + 1);
  }

  /** Another program may now lie where the last one did. */
  forgetCode(): void {
    this.knownCode = newKnownCode();
  }
}
