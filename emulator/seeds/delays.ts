import type { Pc } from '../boards/pc';
import { MILLISECOND, type Timer } from '../core/clock';
import { Activity } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';

/** A little more than the PIT's longest period. */
const LONGEST_WAIT = 56 * MILLISECOND;

interface Delay {
  /** Until when it waits for an interrupt, if it does. */
  readonly patience?: number;
  onEnd(): void;
}

/**
 * Holds a processor between two instructions while time goes on, as an SMI, a cache miss or a hypervisor does. That is how
 * a seed chooses both which processor runs and where an interrupt lands.
 */
export class Delays {
  private readonly timers: Timer[];
  private readonly current = new Map<Cpu, Delay>();

  constructor(private readonly pc: Pc) {
    this.timers = pc.processors.map((cpu) => pc.clock.job(`delay ${cpu.apic.id}`, () => this.expire(cpu)));
  }

  /** Whether a timer is near enough to wait for. */
  get mayBeInterrupted(): boolean {
    return this.nextDeadline - this.pc.clock.now <= LONGEST_WAIT;
  }

  owns(timer: Timer): boolean {
    return this.timers.includes(timer);
  }

  begin(cpu: Cpu, duration: number | 'interrupt', onEnd: () => void): void {
    const { now } = this.pc.clock;
    this.current.set(cpu, { patience: duration === 'interrupt' ? now + LONGEST_WAIT : undefined, onEnd });
    cpu.activity = Activity.Delayed;
    cpu.endSlice();
    this.timers[cpu.apic.id].set(duration === 'interrupt' ? this.nextDeadline : now + duration);
  }

  cancel(): void {
    for (const timer of this.timers) timer.cancel();
  }

  remove(): void {
    this.pc.clock.remove(this.timers);
  }

  private get nextDeadline(): number {
    return Math.min(...this.pc.clock.pending.flatMap((timer) => (this.owns(timer) ? [] : timer.deadline)));
  }

  private expire(cpu: Cpu): void {
    const { patience = -Infinity, onEnd } = this.current.get(cpu) ?? {};
    const next = this.nextDeadline;
    // After a device's timer that falls due together with this one.
    if (!cpu.apic.hasInterrupt && next <= patience) return this.timers[cpu.apic.id].set(next + 1);
    if (cpu.activity === Activity.Delayed) cpu.activity = Activity.Running;
    onEnd?.();
  }
}
