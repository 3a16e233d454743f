import { type Clock, SECOND, type Timer } from '../../core/clock';
import { numbered, type Parts, type Stateful } from '../../core/state';
import { fromBcd, toBcd } from './bcd';
import { type InterruptLine, pulse } from '../../core/interrupt-line';
import type { PortBus } from '../../core/port-bus';

export const PIT_FREQUENCY = 1_193_182;
const TICK = SECOND / PIT_FREQUENCY;

export enum PitMode {
  TerminalCount,
  OneShot,
  RateGenerator,
  SquareWave,
  SoftwareStrobe,
  HardwareStrobe,
}

enum Bytes {
  Latch,
  Low,
  High,
  LowThenHigh,
}

enum ReadBack {
  Marker = 3,
  NotStatus = 0x10,
  NotCount = 0x20,
}

/** Port 0x61, system control port B. */
enum PortB {
  Gate = 0x01,
  Writable = 0x0f,
  Refresh = 0x10,
  Output = 0x20,
}

const REFRESH_PERIOD = 18 * TICK;

interface CounterState {
  control: number;
  initial: number;
  isLoaded: boolean;
  startedAt?: number;
  /** When the gate fell, in a mode where that holds the count. */
  heldAt?: number;
  gate: boolean;
  lowByte?: number;
  readsHigh: boolean;
  latchedStatus?: number;
  latchedCount: number[];
}

/** One counter. Nothing ticks: its count and its output follow from the time at which it started. */
class Counter implements Stateful {
  state: CounterState;

  constructor(
    private readonly clock: Clock,
    gate: boolean,
  ) {
    const control = Bytes.LowThenHigh << 4;
    this.state = { control, initial: 0x10000, isLoaded: false, gate, readsHigh: false, latchedCount: [] };
  }

  get mode(): PitMode {
    const mode = (this.state.control >> 1) & 7;
    return mode > PitMode.HardwareStrobe ? mode - 4 : mode;
  }

  get output(): boolean {
    const { mode, ticks, state } = this;
    const { initial } = state;
    if (state.startedAt === undefined) return mode !== PitMode.TerminalCount;
    if (mode <= PitMode.OneShot) return ticks >= initial;
    if (mode === PitMode.RateGenerator) return !state.gate || ticks % initial !== initial - 1;
    if (mode === PitMode.SquareWave) return !state.gate || ticks % initial < Math.ceil(initial / 2);
    return ticks !== initial;
  }

  /** When the output next rises. */
  get nextEdge(): number {
    const { ticks } = this;
    const { initial, startedAt } = this.state;
    if (startedAt === undefined) return Infinity;
    const edge = this.isPeriodic
      ? (Math.floor(ticks / initial) + 1) * initial
      : initial + Number(this.mode >= PitMode.SoftwareStrobe);
    // A nanosecond late, so that rounding cannot make it early.
    return ticks < edge ? startedAt + edge * TICK + 1 : Infinity;
  }

  /** How much time may pass between two reads, if the guest is to see each round of the count, and its end. */
  get longestLeap(): number {
    const { ticks } = this;
    const { initial } = this.state;
    return Math.floor(Math.min(initial / 8, (initial - (ticks % initial)) / 2) * TICK);
  }

  program(control: number): void {
    const { state } = this;
    state.control = control & 0x3f;
    state.startedAt = state.lowByte = undefined;
    state.isLoaded = state.readsHigh = false;
    state.latchedCount = [];
  }

  latchCount(): void {
    if (this.state.latchedCount.length > 0) return;
    const { count, bytes } = this;
    this.state.latchedCount = [
      ...(bytes & Bytes.Low ? [count & 0xff] : []),
      ...(bytes & Bytes.High ? [count >> 8] : []),
    ];
  }

  latchStatus(): void {
    const { state } = this;
    state.latchedStatus ??= (Number(this.output) << 7) | (Number(!state.isLoaded) << 6) | state.control;
  }

  read(): number {
    const { state } = this;
    if (state.startedAt !== undefined) this.clock.noteRead(this.longestLeap);
    const latched = state.latchedStatus ?? state.latchedCount.shift();
    state.latchedStatus = undefined;
    if (latched !== undefined) return latched;
    const high = this.bytes === Bytes.High || state.readsHigh;
    if (this.bytes === Bytes.LowThenHigh) state.readsHigh = !high;
    return high ? this.count >> 8 : this.count & 0xff;
  }

  write(value: number): void {
    const { state } = this;
    if (this.bytes === Bytes.LowThenHigh && state.lowByte === undefined) {
      state.lowByte = value;
      return;
    }
    const written = this.bytes === Bytes.Low ? value : (value << 8) | (state.lowByte ?? 0);
    state.lowByte = undefined;
    state.initial = (this.isBcd ? fromBcd(written) : written) || this.modulus;
    state.isLoaded = true;
    if (!this.isTriggered) this.start();
  }

  setGate(level: boolean): void {
    const { state } = this;
    if (level === state.gate) return;
    state.gate = level;
    if (!level) {
      if (!this.isTriggered) state.heldAt = this.clock.now;
    } else if (this.isTriggered || this.isPeriodic) {
      if (state.isLoaded) this.start();
    } else {
      if (state.startedAt !== undefined) state.startedAt += this.clock.now - (state.heldAt ?? this.clock.now);
      state.heldAt = undefined;
    }
  }

  private start(): void {
    const { state } = this;
    state.startedAt = this.clock.now;
    state.heldAt = state.gate ? undefined : this.clock.now;
  }

  private get bytes(): Bytes {
    return this.state.control >> 4;
  }
  private get isBcd(): boolean {
    return (this.state.control & 1) !== 0;
  }
  private get modulus(): number {
    return this.isBcd ? 10_000 : 0x10000;
  }
  get isPeriodic(): boolean {
    return this.mode === PitMode.RateGenerator || this.mode === PitMode.SquareWave;
  }
  private get isTriggered(): boolean {
    return this.mode === PitMode.OneShot || this.mode === PitMode.HardwareStrobe;
  }

  private get ticks(): number {
    const { state } = this;
    return state.startedAt === undefined ? 0 : Math.floor(((state.heldAt ?? this.clock.now) - state.startedAt) / TICK);
  }

  private get count(): number {
    const { ticks, modulus } = this;
    const { initial } = this.state;
    const elapsed =
      this.mode === PitMode.SquareWave ? (2 * ticks) % initial : ticks % (this.isPeriodic ? initial : modulus);
    const count = (initial - elapsed + modulus) % modulus;
    return this.isBcd ? toBcd(count) : count;
  }
}

/** The Intel 8254 timer. Counter 0 drives IRQ 0; counter 2 has its gate and its output at port 0x61. */
export class Pit implements Stateful {
  state = { portB: 0, lastOutput: false };
  readonly parts: Parts;
  readonly counters: Counter[];
  private readonly timer: Timer;

  constructor(
    ports: PortBus,
    private readonly clock: Clock,
    private readonly irq: InterruptLine,
  ) {
    this.counters = [new Counter(clock, true), new Counter(clock, true), new Counter(clock, false)];
    this.timer = clock.timer('PIT', () => {
      pulse(irq);
      this.timer.set(this.counters[0].nextEdge);
    });
    this.parts = { ...numbered('counter', this.counters), timer: this.timer };
    ports.attachBytes(0x40, 4, {
      read: (offset) => this.counters.at(offset)?.read() ?? 0xff,
      write: (offset, value) => this.write(offset, value),
    });
    ports.attachBytes(0x61, 1, {
      read: () => this.readPortB(),
      write: (_offset, value) => {
        this.state.portB = value & PortB.Writable;
        this.counters[2].setGate((value & PortB.Gate) !== 0);
      },
    });
  }

  /** Guests calibrate other timers by counter 2's output, so no time is skipped over its edge or just after. */
  private readPortB(): number {
    const { clock, counters, state } = this;
    const { output, nextEdge } = counters[2];
    const refreshes = Math.floor(clock.now / REFRESH_PERIOD);
    const nextChange = Math.min(nextEdge, (refreshes + 1) * REFRESH_PERIOD);
    clock.noteRead(output === state.lastOutput ? Math.max(0, Math.floor(nextChange - clock.now)) : 0);
    state.lastOutput = output;
    return state.portB | (refreshes % 2 ? PortB.Refresh : 0) | (output ? PortB.Output : 0);
  }

  private write(offset: number, value: number): void {
    const selected = offset < 3 ? offset : value >> 6;
    if (selected === ReadBack.Marker) return this.readBack(value);
    const counter = this.counters[selected];
    if (offset < 3) counter.write(value);
    else if (((value >> 4) & 3) === Bytes.Latch) return counter.latchCount();
    else counter.program(value);
    if (selected !== 0) return;
    if (!counter.output) this.irq.set(false);
    this.timer.set(counter.nextEdge);
  }

  private readBack(command: number): void {
    this.counters.forEach((counter, index) => {
      if (!(command & (2 << index))) return;
      if (!(command & ReadBack.NotCount)) counter.latchCount();
      if (!(command & ReadBack.NotStatus)) counter.latchStatus();
    });
  }
}
