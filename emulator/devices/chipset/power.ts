import { type Clock, MILLISECOND, SECOND, type Timer } from '../../core/clock';
import type { Warn } from '../../core/finding';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice, PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';

/** What the FADT says of these registers. The addresses and values are QEMU's. */
export const POWER = {
  events: 0x600,
  control: 0x604,
  timer: 0x608,
  irq: 9,
  sleepTypeOff: 0,
  sleepTypeSuspend: 1,
  commandPort: 0xb2,
  enableAcpi: 0xf1,
  disableAcpi: 0xf0,
  resetPort: 0xcf9,
  resetValue: 0x06,
};

/** Where Bochs and older versions of QEMU have the same registers, which many kernels write to without asking ACPI. */
const LEGACY_BASE = 0xb000;
const TIMER_FREQUENCY = 3_579_545;
const TIMER_BITS = 24;
const HALF_RANGE = 2 ** (TIMER_BITS - 1);
const RESET_CPU = 0x04;
const WAKING_TIME = MILLISECOND;

enum Event {
  Timer = 1 << 0,
  Rtc = 1 << 10,
  /** Only a status. */
  Wake = 1 << 15,
}

enum Control {
  SciEnabled = 1 << 0,
  SleepType = 7 << 10,
  SleepEnable = 1 << 13,
}

export const PORT_A = 0x92;

export enum PortA {
  Reset = 1,
  A20 = 2,
}

export interface PowerSwitch {
  powerOff(): void;
  suspend(): void;
  wake(): void;
  readonly warn: Warn;
  reset(how: string): void;
  readonly a20: InterruptLine;
}

/** The ACPI fixed hardware of a PIIX4 (ACPI 6.5, 4.8.3), and the chipset's two ways to reset. */
export class Power implements ByteDevice, Stateful {
  state = {
    enabled: 0,
    control: 0,
    /** The status bits other than the timer's. */
    events: 0,
    isSuspended: false,
    /** The tick at which the timer's top bit changes and sets its status bit. */
    carriesAt: HALF_RANGE,
    portA: PortA.A20 as number,
  };
  readonly parts: { timer: Timer; waking: Timer };

  constructor(
    ports: PortBus,
    private readonly clock: Clock,
    private readonly sci: InterruptLine,
    private readonly power: PowerSwitch,
  ) {
    this.parts = {
      timer: clock.timer('ACPI timer', () => this.update()),
      waking: clock.job('waking', () => this.wake()),
    };
    ports.attachBytes(POWER.events, 12, this);
    ports.attachBytes(LEGACY_BASE, 12, this);
    ports.attachBytes(POWER.commandPort, 1, {
      read: () => 0,
      write: (_offset, value) => {
        if (value === POWER.enableAcpi) this.state.control |= Control.SciEnabled;
        if (value === POWER.disableAcpi) this.state.control &= ~Control.SciEnabled;
      },
    });
    ports.attachBytes(POWER.resetPort, 1, {
      read: () => 0,
      write: (_offset, value) => value & RESET_CPU && power.reset('the reset control register, port 0xcf9'),
    });
    ports.attachBytes(PORT_A, 1, {
      read: () => this.state.portA,
      write: (_offset, value) => {
        this.state.portA = value;
        power.a20.set((value & PortA.A20) !== 0);
        if (value & PortA.Reset) power.reset('system control port A, 0x92');
      },
    });
  }

  read(offset: number): number {
    const { enabled, control } = this.state;
    if (offset === 0 || offset === POWER.timer - POWER.events) this.clock.noteRead();
    const doublewords = [this.status | (enabled << 16), control, this.ticks % 2 ** TIMER_BITS];
    return doublewords[offset >> 2] >>> (8 * (offset & 3));
  }

  write(offset: number, value: number): void {
    const { state } = this;
    const shift = 8 * (offset & 1);
    const merged = (old: number) => (old & ~(0xff << shift)) | (value << shift);
    if (offset === 0 && value & Event.Timer) state.carriesAt = (Math.floor(this.ticks / HALF_RANGE) + 1) * HALF_RANGE;
    if (offset >> 1 === 0) state.events &= ~(value << shift);
    if (offset >> 1 === 1) state.enabled = merged(state.enabled);
    if (offset >> 1 === 2) {
      const written = merged(state.control);
      state.control = written & ~Control.SleepEnable;
      if (written & Control.SleepEnable) this.sleep((written & Control.SleepType) >> 10);
    }
    this.update();
  }

  /** The RTC has raised its interrupt. */
  noteRtcEvent(): void {
    if (this.state.events & Event.Rtc) return;
    this.state.events |= Event.Rtc;
    this.update();
  }

  private sleep(type: number): void {
    if (type === POWER.sleepTypeOff) this.power.powerOff();
    if (type !== POWER.sleepTypeSuspend) return;
    this.state.isSuspended = true;
    this.power.suspend();
    if (!(this.state.enabled & Event.Rtc))
      this.power.warn(
        'no-wake-event',
        "The guest entered S3, from which only the RTC's alarm wakes it. Set RTC_EN in PM1_EN first.",
      );
  }

  private wake(): void {
    this.state.isSuspended = false;
    this.state.events |= Event.Wake;
    this.power.wake();
  }

  private get ticks(): number {
    return Math.floor((this.clock.now / SECOND) * TIMER_FREQUENCY);
  }

  private get status(): number {
    return this.state.events | (this.ticks >= this.state.carriesAt ? Event.Timer : 0);
  }

  private update(): void {
    const { status } = this;
    const { enabled, carriesAt, isSuspended } = this.state;
    const { waking } = this.parts;
    this.sci.set((status & enabled & ~Event.Wake) !== 0);
    if (isSuspended && status & enabled & Event.Rtc)
      waking.set(Math.min(waking.deadline, this.clock.now + WAKING_TIME));
    this.parts.timer.set(enabled & ~status & Event.Timer ? (carriesAt / TIMER_FREQUENCY) * SECOND + 1 : Infinity);
  }
}
