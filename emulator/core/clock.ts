import type { Stateful } from './state';

export const MICROSECOND = 1e3;
export const MILLISECOND = 1e6;
export const SECOND = 1e9;

/**
 * What a field that holds a guest time starts with. V8 takes a field that starts with 0 for one of small integers, and
 * throws away all the code that it has optimised for that when the guest has run for a second or two.
 */
export const TIME_ZERO = -0;

/** What the calendar says when the machine is switched on, in Unix milliseconds: 2026-01-01. */
export const POWER_ON_DATE = Date.UTC(2026, 0, 1);

/** Fires once each time it is set. It is a part of the device that has it. */
export class Timer implements Stateful {
  state = { deadline: Infinity };

  constructor(
    private readonly clock: Clock,
    readonly name: string,
    readonly expire: () => void,
    readonly isJob = false,
  ) {}

  /** In guest nanoseconds; Infinity when it is not set. */
  get deadline(): number {
    return this.state.deadline;
  }

  set(deadline: number): void {
    const delay = this.isJob ? (this.clock.delayOf?.(this, deadline - this.clock.now) ?? 0) : 0;
    this.move(Math.ceil(deadline + delay));
    this.clock.onSchedule(this.state.deadline);
  }

  cancel(): void {
    this.move(Infinity);
  }

  restored(): void {
    this.clock.findNextDeadline();
  }

  private move(deadline: number): void {
    const { clock, state } = this;
    const matters = Math.min(state.deadline, deadline) <= clock.nextDeadline;
    state.deadline = deadline;
    if (matters) clock.findNextDeadline();
  }
}

/** Guest time. Nothing in the machine reads any other clock, which is why its runs repeat. */
export class Clock implements Stateful {
  /** Nanoseconds since power-on. A running processor moves it on; timers fire only in `advance`. */
  now = TIME_ZERO;
  /** Tells a running processor that it may have to stop sooner than planned. */
  onSchedule: (deadline: number) => void = () => {};
  /**
   * A device calls this when the guest reads a value that follows the time. `longestLeap` is how much may pass before
   * the next read, if a guest that polls is to miss nothing. `standsStill` if it would learn nothing until then either.
   */
  noteRead: (longestLeap?: number, standsStill?: boolean) => void = () => {};
  /** How much longer than usual a job takes. A seed sets it. */
  delayOf: ((job: Timer, duration: number) => number) | undefined;
  /** Of two that fall due together, the one that was made first fires first. */
  readonly timers: Timer[] = [];
  /** The earliest of theirs. */
  nextDeadline = Infinity;

  constructor(private readonly powerOnDate = POWER_ON_DATE) {
    // Without its sign, since this one is shown.
    this.now = 0;
  }

  get state(): { now: number } {
    return { now: this.now };
  }
  set state({ now }) {
    this.now = now;
  }

  lasting(): object {
    return this.state;
  }

  /** The date in Unix milliseconds. */
  get date(): number {
    return this.powerOnDate + Math.floor(this.now / MILLISECOND);
  }

  /** The timers that are set. */
  get pending(): Timer[] {
    return this.timers.filter(({ deadline }) => deadline < Infinity);
  }

  timer(name: string, expire: () => void): Timer {
    return this.add(new Timer(this, name, expire));
  }

  /** A timer for work that the guest has ordered and that ends by itself. No machine is at rest while one is set. */
  job(name: string, expire: () => void): Timer {
    return this.add(new Timer(this, name, expire, true));
  }

  remove(timers: readonly Timer[]): void {
    for (const timer of timers) {
      timer.cancel();
      this.timers.splice(this.timers.indexOf(timer), 1);
    }
  }

  /** Fires, in order, the timers that are overdue or fall due within `duration`. */
  advance(duration: number): void {
    const end = this.now + duration;
    for (let timer; this.nextDeadline <= end && (timer = this.earliest());) {
      this.now = Math.max(this.now, timer.deadline);
      timer.cancel();
      timer.expire();
    }
    this.now = end;
  }

  findNextDeadline(): void {
    this.nextDeadline = this.earliest()?.deadline ?? Infinity;
  }

  private add(timer: Timer): Timer {
    this.timers.push(timer);
    return timer;
  }

  private earliest() {
    let earliest: Timer | undefined;
    for (const timer of this.timers) if (!earliest || timer.deadline < earliest.deadline) earliest = timer;
    return earliest;
  }
}
