import type { Pc } from '../boards/pc';
import { MILLISECOND } from '../core/clock';
import { Flag } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { LoopWatch } from './waiting/loop-watch';
import type { Rest } from './waiting/rest';

/** Instructions in a processor's turn. V8 switches to optimised code only between turns. */
const TURN = 0.2 * MILLISECOND;
/** Shorter when processors may be waiting for one another. */
const SHARED_TURN = 0.02 * MILLISECOND;
/** A longer leap of the clock could hide a whole period of a counter that the guest polls. */
const LONGEST_LEAP = 2 * MILLISECOND;

/** A stretch in which one processor runs and no timer fires. */
export interface Slice {
  readonly cpu: Cpu;
  readonly budget: number;
  /** How many processors share the clock. */
  readonly sharers: number;
  /** Whether no other could run, even after a write to memory. PAUSE then gives up nothing. */
  readonly isAlone: boolean;
}

/** Decides which processor runs when, and how time passes. It goes by what the guest does, and by nothing else. */
export class Scheduler {
  constructor(
    private readonly pc: Pc,
    private readonly watches: readonly LoopWatch[],
    private readonly rest: Rest,
  ) {}

  /** Whether no processor has anything to do until time has passed. */
  get isResting(): boolean {
    return this.watches.every(({ isResting }) => isResting);
  }

  /**
   * A round: each processor that is awake has a turn, and the clock then shows as much more as the longest took. The
   * caller runs each slice before it asks for the next. For `wallTime`, see `Machine.advance`.
   */
  *round(wallTime: number | undefined): Generator<Slice, void> {
    if (this.isResting) return this.sleep(wallTime);
    const { pc, watches } = this;
    const { clock } = pc;
    if (wallTime && wallTime > clock.now) this.passTime(Math.min(wallTime, clock.now + LONGEST_LEAP));
    const start = clock.now;
    const awake: LoopWatch[] = [];
    let runnable = 0;
    for (const watch of watches) {
      if (watch.cpu.isRunnable) runnable++;
      if (!watch.isAsleep) awake.push(watch);
    }
    const isAlone = runnable === 1;
    const length = Math.max(1, Math.min(isAlone ? TURN : SHARED_TURN, clock.nextDeadline - start));
    const sharers = awake.length;
    let longest = 0;
    for (const watch of awake) {
      const { cpu } = watch;
      let used = 0;
      for (let goesOn = true; goesOn && cpu.isRunnable && !pc.stopped;) {
        yield { cpu, budget: watch.plan(length - used), sharers, isAlone };
        watch.review();
        clock.advance(watch.pause);
        used += cpu.elapsed;
        // A slice may end early, but only PAUSE gives up a turn among others.
        const wantsMore = sharers > 1 && cpu.elapsed > 0 && !cpu.hasYielded && !watch.isResting;
        goesOn = watch.needsSolitude || (used < length && wantsMore);
      }
      longest = Math.max(longest, used);
    }
    if (!pc.stopped && start + longest > clock.now) clock.advance(start + longest - clock.now);
  }

  /** Skips to the next timer, or as far as the loops that poll allow. */
  private sleep(wallTime?: number): void {
    const { pc, watches } = this;
    const { clock } = pc;
    const until = watches.reduce((least, { leap = Infinity }) => Math.min(least, clock.now + leap), Infinity);
    for (const watch of watches) watch.leap = undefined;
    const mayTakeInput = () =>
      until < Infinity ||
      // A USB key arrives in memory, where a loop may wait for it with interrupts off.
      (pc.inputs.some(({ isDriven }) => isDriven) &&
        watches.some(({ currentWait }) => currentWait?.isEmpty === false)) ||
      pc.processors.some(({ state, monitor }) => state.controlFlags & Flag.IF || monitor.heedsMaskedInterrupts);
    if (wallTime !== undefined && mayTakeInput()) return this.passTime(until < Infinity ? until : wallTime);
    const stop = this.rest.verdict(
      watches.flatMap(({ currentWait }) => currentWait ?? []),
      until,
    );
    if (stop) pc.stop(stop);
    else this.passTime(until);
  }

  /** Goes no further than the next timer, so that the guest sees each of its ticks. */
  private passTime(until: number): void {
    const { clock } = this.pc;
    clock.advance(Math.max(0, Math.min(until, clock.nextDeadline) - clock.now));
  }
}
