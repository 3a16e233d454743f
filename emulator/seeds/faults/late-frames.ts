import type { Clock, Timer } from '../../core/clock';

/** Frames that are held up on their way, and may be overtaken. */
export class LateFrames {
  readonly timer: Timer;
  private held: { readonly until: number; carry(): void }[] = [];

  constructor(private readonly clock: Clock) {
    this.timer = clock.job('late frame', () => {
      this.held.shift()?.carry();
      this.schedule();
    });
  }

  hold(duration: number, carry: () => void): void {
    this.held = [...this.held, { until: this.clock.now + duration, carry }].sort(
      (one, other) => one.until - other.until,
    );
    this.schedule();
  }

  clear(): void {
    this.held = [];
    this.timer.cancel();
  }

  private schedule(): void {
    if (this.held.length > 0) this.timer.set(this.held[0].until);
  }
}
