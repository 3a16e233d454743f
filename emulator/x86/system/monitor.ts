import { NOT_MEMORY } from '../../core/physical-memory';
import { Access, Activity } from '../architecture';
import type { Cpu } from '../cpu';
import { At } from '../state-layout';

export const MONITOR_LINE = 64;

/** The hardware of MONITOR and MWAIT. A processor that waits is halted, and a write to its line is one more way to wake it. */
export class Monitor {
  /** In MWAIT, with or without bit 0 of ECX. */
  private waits: 'for events' | 'also for masked interrupts' | undefined;

  constructor(private readonly cpu: Cpu) {}

  get isWaiting(): boolean {
    return this.waits !== undefined;
  }

  get heedsMaskedInterrupts(): boolean {
    return this.waits === 'also for masked interrupts';
  }

  /** Only memory can be monitored. */
  arm(address: bigint): void {
    const { cpu } = this;
    const { memory, code } = cpu.engine;
    const host = memory.hostAddress(cpu.mmu.physicalAddress(address, Access.Read), false);
    if (host === NOT_MEMORY) this.disarm();
    else code.pages.monitor(this, host - (host % MONITOR_LINE));
  }

  /** It is over at once unless the monitor is armed, and nothing has written to the line since. */
  wait(heedsMaskedInterrupts: boolean): void {
    const { cpu } = this;
    if (!cpu.engine.code.pages.monitored.has(this) || (heedsMaskedInterrupts && cpu.state.word(At.interruptWaiting)))
      return this.disarm();
    cpu.halt();
    this.waits = heedsMaskedInterrupts ? 'also for masked interrupts' : 'for events';
  }

  trigger(): void {
    if (this.isWaiting) {
      this.cpu.activity = Activity.Running;
      this.cpu.rouse();
    }
    this.disarm();
  }

  disarm(): void {
    this.waits = undefined;
    this.cpu.engine.code.pages.monitored.delete(this);
  }
}
