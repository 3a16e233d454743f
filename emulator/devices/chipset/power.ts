import { type Clock, SECOND, type Timer } from '../../core/clock';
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

enum Event {
  Timer = 1 << 0,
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
  reset(how: string): void;
  readonly a20: InterruptLine;
}

/** The ACPI fixed hardware of a PIIX4 (ACPI 6.5, 4.8.3), and the chipset's two ways to reset. */
export class Power implements ByteDevice, Stateful {
  state = {
    enabled: 0,
    control: 0,
    /** The tick at which the timer's top bit changes and sets its status bit. */
    carriesAt: HALF_RANGE,
    portA: PortA.A20 as number,
  };
  readonly parts: { timer: Timer };

  constructor(
    ports: PortBus,
    private readonly clock: Clock,
    private readonly sci: InterruptLine,
    private readonly power: PowerSwitch,
  ) {
    this.parts = { timer: clock.timer('ACPI timer', () => this.update()) };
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
    if (offset >> 1 === 1) state.enabled = merged(state.enabled);
    if (offset >> 1 === 2) {
      const written = merged(state.control);
      state.control = written & ~Control.SleepEnable;
      if (written & Control.SleepEnable && (written & Control.SleepType) >> 10 === POWER.sleepTypeOff)
        this.power.powerOff();
    }
    this.update();
  }

  private get ticks(): number {
    return Math.floor((this.clock.now / SECOND) * TIMER_FREQUENCY);
  }

  private get status(): number {
    return this.ticks >= this.state.carriesAt ? Event.Timer : 0;
  }

  private update(): void {
    const { status } = this;
    const { enabled, carriesAt } = this.state;
    this.sci.set((status & enabled) !== 0);
    this.parts.timer.set(enabled & ~status & Event.Timer ? (carriesAt / TIMER_FREQUENCY) * SECOND + 1 : Infinity);
  }
}
