import type { Clock, Timer } from '../../core/clock';

export enum TimerMode {
  OneShot,
  Periodic,
  TscDeadline,
}

/** The local APIC's timer. Its input runs at 1 GHz, as QEMU's does. */
export class ApicTimer {
  initialCount = 0;
  divideConfiguration = 0;
  tscDeadline = 0n;
  private mode = TimerMode.OneShot;
  /** When the count reaches 0; Infinity while it is not counting. */
  private endsAt = Infinity;
  private readonly timer: Timer;

  constructor(
    private readonly clock: Clock,
    fire: () => void,
  ) {
    this.timer = clock.timer(() => {
      const period = this.initialCount * this.divisor;
      const repeats = this.mode === TimerMode.Periodic && period > 0;
      this.schedule(repeats ? this.endsAt + period * (Math.floor((clock.now - this.endsAt) / period) + 1) : Infinity);
      this.tscDeadline = 0n;
      fire();
    });
  }

  private get currentCount(): number {
    if (this.endsAt === Infinity || this.mode === TimerMode.TscDeadline) return 0;
    const left = Math.ceil((this.endsAt - this.clock.now) / this.divisor);
    return left > 0 ? left : this.mode === TimerMode.Periodic ? this.initialCount + (left % this.initialCount) : 0;
  }

  /** The current count, as the guest reads it. A loop that polls it must see it get low before it starts again. */
  readCount(): number {
    const { currentCount } = this;
    if (currentCount > 0) this.clock.noteRead(Math.floor((currentCount * this.divisor) / 2));
    return currentCount;
  }

  setMode(mode: TimerMode): void {
    if ((mode === TimerMode.TscDeadline) !== (this.mode === TimerMode.TscDeadline)) this.stop();
    this.mode = mode;
  }

  setDivideConfiguration(value: number): void {
    const count = this.currentCount;
    this.divideConfiguration = value & 0xb;
    if (count > 0) this.schedule(this.clock.now + count * this.divisor);
  }

  start(count: number): void {
    if (this.mode === TimerMode.TscDeadline) return;
    this.initialCount = count;
    this.schedule(count > 0 ? this.clock.now + count * this.divisor : Infinity);
  }

  setTscDeadline(deadline: bigint, timeStamp: bigint): void {
    if (this.mode !== TimerMode.TscDeadline) return;
    this.tscDeadline = deadline;
    this.schedule(deadline === 0n ? Infinity : this.clock.now + Math.max(0, Number(deadline - timeStamp)));
  }

  stop(): void {
    this.initialCount = 0;
    this.tscDeadline = 0n;
    this.schedule(Infinity);
  }

  private get divisor(): number {
    const { divideConfiguration: value } = this;
    return 1 << ((((value & 3) | ((value & 8) >> 1)) + 1) % 8);
  }

  private schedule(time: number): void {
    this.endsAt = time;
    this.timer.set(time);
  }
}
