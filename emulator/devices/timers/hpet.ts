import type { Clock, Timer } from '../../core/clock';
import type { Device } from '../../core/physical-memory';
import { type InterruptLine, pulse } from '../../core/interrupt-line';
import { numbered, type Parts, type Stateful } from '../../core/state';
import { namesFrom } from '../../core/exhibit';

export const HPET_BASE = 0xfed0_0000;
export const HPET_SIZE = 0x400;
/** Intel; legacy replacement; a 64-bit counter; three comparators; revision 1. */
export const HPET_ID = 0x8086_a201;

const COMPARATORS = 3;
/** Nanoseconds, for 100 MHz. */
const TICK = 10;
const FEMTOSECONDS_PER_TICK = TICK * 1e6;
/** The I/O APIC pins that a comparator may be routed to: 2, and those above the ISA interrupts. */
const ROUTES = 0x00ff_0004;
const LEGACY_IRQS = [0, 8];

enum Register {
  Capabilities = 0x000,
  Configuration = 0x010,
  InterruptStatus = 0x020,
  MainCounter = 0x0f0,
  FirstComparator = 0x100,
  ComparatorSize = 0x20,
  /** Within a comparator's registers. */
  ComparatorConfiguration = 0,
  ComparatorValue = 8,
}

export enum General {
  Enabled = 1,
  LegacyReplacement = 2,
}

export enum Config {
  LevelTriggered = 1 << 1,
  InterruptEnabled = 1 << 2,
  Periodic = 1 << 3,
  Capabilities = 3 << 4,
  SetValue = 1 << 6,
  Narrow = 1 << 8,
  RouteShift = 9,
  Writable = 0x3f4e,
}

interface Comparator {
  configuration: number;
  value: bigint;
  period: bigint;
  /** The line that it holds high. */
  raised?: Route;
}

interface Route {
  readonly to: keyof HpetWiring;
  readonly number: number;
}

export interface HpetWiring {
  isa(irq: number): InterruptLine;
  ioApic(pin: number): InterruptLine;
}

export function hpetRegisterAt(offset: number): string | undefined {
  const within = offset - Register.FirstComparator;
  if (within < 0) return namesFrom({ 0: 'GCAP_ID', 0x10: 'GEN_CONF', 0x20: 'GINTR_STA', 0xf0: 'MAIN_CNT' }, 8)(offset);
  const name = namesFrom({ 0: 'CONF', 8: 'COMP' }, 8)(within % Register.ComparatorSize);
  return name && `TIM${Math.floor(within / Register.ComparatorSize)}_${name}`;
}

/** The High Precision Event Timer (IA-PC HPET specification 1.0a). */
export class Hpet implements Device, Stateful {
  state = {
    configuration: 0,
    status: 0,
    /** The main counter when it last started or stopped, and the time then. */
    base: { count: 0n, at: 0 },
    comparators: Array.from({ length: COMPARATORS }, (): Comparator => ({
      configuration: 0,
      value: BigInt.asUintN(64, -1n),
      period: 0n,
    })),
  };
  readonly parts: Parts;
  /** One for each comparator. */
  private readonly timers: readonly Timer[];

  constructor(
    private readonly clock: Clock,
    private readonly wiring: HpetWiring,
  ) {
    this.timers = this.state.comparators.map((_, index) => clock.timer(`HPET ${index}`, () => this.fire(index)));
    this.parts = numbered('timer', this.timers);
  }

  /** Whether it has taken IRQ 0 and IRQ 8 from the PIT and the RTC. */
  get replacesLegacy(): boolean {
    return (this.state.configuration & General.LegacyReplacement) !== 0;
  }

  /** In nanoseconds: of a comparator that is periodic. */
  periodOf(index: number): number {
    return Number(this.state.comparators[index].period) * TICK;
  }

  read(offset: number): number {
    if ((offset & ~7) === Register.MainCounter && this.state.configuration & General.Enabled) this.clock.noteRead();
    return Number((this.register(offset & ~7) >> BigInt(8 * (offset & 7))) & 0xffff_ffffn);
  }

  write(offset: number, size: number, value: number): void {
    const { state } = this;
    if (size !== 4) return;
    const shift = BigInt(8 * (offset & 4));
    const merged = (old: bigint) => (old & ~(0xffff_ffffn << shift)) | (BigInt(value) << shift);
    const comparator = this.comparatorAt(offset);
    if (comparator) {
      this.writeComparator(comparator, offset % Register.ComparatorSize, value, merged);
    } else if (offset === Register.Configuration) {
      state.base = { count: this.counter, at: this.clock.now };
      state.configuration = value & (General.Enabled | General.LegacyReplacement);
    } else if (offset === Register.InterruptStatus) {
      state.status &= ~value;
    } else if ((offset & ~7) === Register.MainCounter) {
      state.base = { count: merged(this.counter), at: this.clock.now };
    }
    state.comparators.forEach((each, index) => {
      if (!(state.status & (1 << index)) || !this.mayInterrupt(each)) this.lower(each);
      // One that is overdue would otherwise be taken for one that is a whole wrap away.
      if (this.timers[index].deadline > this.clock.now || each === comparator) this.schedule(index);
    });
  }

  private get counter(): bigint {
    const { count, at } = this.state.base;
    const elapsed = this.state.configuration & General.Enabled ? Math.floor((this.clock.now - at) / TICK) : 0;
    return BigInt.asUintN(64, count + BigInt(elapsed));
  }

  private comparatorAt(offset: number): Comparator | undefined {
    const index = Math.floor((offset - Register.FirstComparator) / Register.ComparatorSize);
    return index >= 0 ? this.state.comparators.at(index) : undefined;
  }

  private register(offset: number): bigint {
    const comparator = this.comparatorAt(offset);
    const within = offset % Register.ComparatorSize;
    if (comparator && within === Register.ComparatorValue) return comparator.value;
    if (comparator && within === Register.ComparatorConfiguration) {
      return (BigInt(ROUTES) << 32n) | BigInt(comparator.configuration | Config.Capabilities);
    }
    if (offset === Register.Capabilities) return (BigInt(FEMTOSECONDS_PER_TICK) << 32n) | BigInt(HPET_ID);
    if (offset === Register.Configuration) return BigInt(this.state.configuration);
    if (offset === Register.InterruptStatus) return BigInt(this.state.status);
    return offset === Register.MainCounter ? this.counter : 0n;
  }

  private writeComparator(
    comparator: Comparator,
    offset: number,
    value: number,
    merged: (old: bigint) => bigint,
  ): void {
    const { configuration } = comparator;
    if (offset === Register.ComparatorConfiguration) {
      comparator.configuration = value & Config.Writable;
    } else if ((offset & ~7) === Register.ComparatorValue) {
      if (!(configuration & Config.Periodic) || configuration & Config.SetValue)
        comparator.value = merged(comparator.value);
      comparator.period = merged(comparator.period);
      // A 64-bit write arrives as two halves, so the permission lasts until the second.
      if (offset & 4 || configuration & Config.Narrow) comparator.configuration &= ~Config.SetValue;
    }
    comparator.value = BigInt.asUintN(widthOf(comparator), comparator.value);
    comparator.period = BigInt.asUintN(widthOf(comparator), comparator.period);
  }

  private schedule(index: number): void {
    const { state } = this;
    const [comparator, timer] = [state.comparators[index], this.timers[index]];
    if (!(state.configuration & General.Enabled)) return timer.cancel();
    const ticks = BigInt.asUintN(widthOf(comparator), comparator.value - this.counter - 1n) + 1n;
    timer.set(this.clock.now - ((this.clock.now - state.base.at) % TICK) + Number(ticks) * TICK);
  }

  private fire(index: number): void {
    const comparator = this.state.comparators[index];
    const { configuration, period } = comparator;
    if (configuration & Config.Periodic && period > 0n) {
      const late = BigInt.asUintN(widthOf(comparator), this.counter - comparator.value);
      comparator.value = BigInt.asUintN(widthOf(comparator), comparator.value + (late / period + 1n) * period);
    }
    this.schedule(index);
    if (configuration & Config.LevelTriggered) this.state.status |= 1 << index;
    if (!this.mayInterrupt(comparator)) return;
    const isLegacy = this.replacesLegacy && index < LEGACY_IRQS.length;
    const route: Route = isLegacy
      ? { to: 'isa', number: LEGACY_IRQS[index] }
      : { to: 'ioApic', number: configuration >> Config.RouteShift };
    pulse(this.wiring[route.to](route.number));
    comparator.raised = route;
    if (!(configuration & Config.LevelTriggered)) this.lower(comparator);
  }

  private mayInterrupt({ configuration }: Comparator): boolean {
    return (this.state.configuration & General.Enabled) !== 0 && (configuration & Config.InterruptEnabled) !== 0;
  }

  private lower(comparator: Comparator): void {
    const { raised } = comparator;
    if (raised) this.wiring[raised.to](raised.number).set(false);
    comparator.raised = undefined;
  }
}

function widthOf({ configuration }: Comparator): number {
  return configuration & Config.Narrow ? 32 : 64;
}
