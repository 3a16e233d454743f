import type { Pc } from '../boards/pc';
import { MILLISECOND, TIME_ZERO } from '../core/clock';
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
  /** The round that is under way, and the time that its turns have taken. */
  private readonly round = { start: TIME_ZERO, length: 0, isAlone: true, turn: 0, used: 0, longest: 0 };
  private awake: readonly LoopWatch[] = [];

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
   * In a round each processor that is awake has a turn, and the clock then shows as much more as the longest took. Gives
   * its first slice, or nothing if it is over already. For `wallTime`, see `Machine.advance`.
   */
  beginRound(wallTime: number | undefined): Slice | undefined {
    if (this.isResting) return void this.sleep(wallTime);
    const { watches, round } = this;
    const { clock } = this.pc;
    if (wallTime && wallTime > clock.now) this.passTime(Math.min(wallTime, clock.now + LONGEST_LEAP));
    this.awake = watches.filter(({ isAsleep }) => !isAsleep);
    round.start = clock.now;
    round.isAlone = watches.filter(({ cpu }) => cpu.isRunnable).length === 1;
    round.length = Math.max(1, Math.min(round.isAlone ? TURN : SHARED_TURN, clock.nextDeadline - round.start));
    round.turn = round.used = round.longest = 0;
    return this.nextSlice(true);
  }

  /** Gives the next slice of the round, if there is one. */
  endSlice(): Slice | undefined {
    const { round, awake } = this;
    const watch = awake[round.turn];
    const { cpu } = watch;
    watch.review();
    this.pc.clock.advance(watch.pause);
    round.used += cpu.elapsed;
    // A slice may end early, but only PAUSE gives up a turn among others.
    const wantsMore = awake.length > 1 && cpu.elapsed > 0 && !cpu.hasYielded && !watch.isResting;
    return this.nextSlice(watch.needsSolitude || (round.used < round.length && wantsMore));
  }

  private nextSlice(turnGoesOn: boolean): Slice | undefined {
    const { pc, round, awake } = this;
    for (let goesOn = turnGoesOn; round.turn < awake.length; round.turn++, goesOn = true) {
      const watch = awake[round.turn];
      const { cpu } = watch;
      if (goesOn && cpu.isRunnable && !pc.stopped)
        return { cpu, budget: watch.plan(round.length - round.used), sharers: awake.length, isAlone: round.isAlone };
      round.longest = Math.max(round.longest, round.used);
      round.used = 0;
    }
    const end = round.start + round.longest;
    if (!pc.stopped && end > pc.clock.now) pc.clock.advance(end - pc.clock.now);
    return undefined;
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
