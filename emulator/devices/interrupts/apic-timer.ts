import type { Clock, Timer } from '../../core/clock';
import type { Stateful } from '../../core/state';

export enum TimerMode {
  OneShot,
  Periodic,
  TscDeadline,
}

/** The local APIC's timer. Its input runs at 1 GHz, as QEMU's does. */
export class ApicTimer implements Stateful {
  state = {
    initialCount: 0,
    divideConfiguration: 0,
    tscDeadline: 0n,
    mode: TimerMode.OneShot,
    /** When the count reaches 0; Infinity while it is not counting. */
    endsAt: Infinity,
  };
  readonly parts: { timer: Timer };

  constructor(
    private readonly clock: Clock,
    name: string,
    private readonly fire: () => void,
  ) {
    this.parts = { timer: clock.timer(name, () => this.expire()) };
  }

  get currentCount(): number {
    const { state } = this;
    if (state.endsAt === Infinity || state.mode === TimerMode.TscDeadline) return 0;
    const left = Math.ceil((state.endsAt - this.clock.now) / this.divisor);
    return left > 0 ? left : state.mode === TimerMode.Periodic ? state.initialCount + (left % state.initialCount) : 0;
  }

  /** The current count, as the guest reads it. A loop that polls it must see it get low before it starts again. */
  readCount(): number {
    const { currentCount } = this;
    if (currentCount > 0) this.clock.noteRead(Math.floor((currentCount * this.divisor) / 2));
    return currentCount;
  }

  setMode(mode: TimerMode): void {
    if ((mode === TimerMode.TscDeadline) !== (this.state.mode === TimerMode.TscDeadline)) this.stop();
    this.state.mode = mode;
  }

  setDivideConfiguration(value: number): void {
    const count = this.currentCount;
    this.state.divideConfiguration = value & 0xb;
    if (count > 0) this.schedule(this.clock.now + count * this.divisor);
  }

  start(count: number): void {
    if (this.state.mode === TimerMode.TscDeadline) return;
    this.state.initialCount = count;
    this.schedule(count > 0 ? this.clock.now + count * this.divisor : Infinity);
  }

  setTscDeadline(deadline: bigint, timeStamp: bigint): void {
    if (this.state.mode !== TimerMode.TscDeadline) return;
    this.state.tscDeadline = deadline;
    this.schedule(deadline === 0n ? Infinity : this.clock.now + Math.max(0, Number(deadline - timeStamp)));
  }

  stop(): void {
    this.state.initialCount = 0;
    this.state.tscDeadline = 0n;
    this.schedule(Infinity);
  }

  get divisor(): number {
    const { divideConfiguration: value } = this.state;
    return 1 << ((((value & 3) | ((value & 8) >> 1)) + 1) % 8);
  }

  private expire(): void {
    const { initialCount, mode, endsAt } = this.state;
    const period = initialCount * this.divisor;
    const repeats = mode === TimerMode.Periodic && period > 0;
    this.schedule(repeats ? endsAt + period * (Math.floor((this.clock.now - endsAt) / period) + 1) : Infinity);
    this.state.tscDeadline = 0n;
    this.fire();
  }

  private schedule(time: number): void {
    this.state.endsAt = time;
    this.parts.timer.set(time);
  }
}
