import { type Clock, SECOND } from '../../core/clock';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice, PortBus } from '../../core/port-bus';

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
export function attachPower(ports: PortBus, clock: Clock, sci: InterruptLine, power: PowerSwitch): void {
  const HALF_RANGE = 2 ** (TIMER_BITS - 1);
  const ticks = () => Math.floor((clock.now / SECOND) * TIMER_FREQUENCY);
  let [enabled, control] = [0, 0];
  /** The tick at which the timer's top bit changes and sets its status bit. */
  let carriesAt = HALF_RANGE;
  const status = () => (ticks() >= carriesAt ? Event.Timer : 0);
  const timer = clock.timer(update);

  function update(): void {
    sci.set((status() & enabled) !== 0);
    timer.set(enabled & ~status() & Event.Timer ? (carriesAt / TIMER_FREQUENCY) * SECOND + 1 : Infinity);
  }

  const registers: ByteDevice = {
    read(offset) {
      if (offset === 0 || offset === POWER.timer - POWER.events) clock.noteRead();
      const doublewords = [status() | (enabled << 16), control, ticks() % 2 ** TIMER_BITS];
      return doublewords[offset >> 2] >>> (8 * (offset & 3));
    },
    write(offset, value) {
      const shift = 8 * (offset & 1);
      const merged = (old: number) => (old & ~(0xff << shift)) | (value << shift);
      if (offset === 0 && value & Event.Timer) carriesAt = (Math.floor(ticks() / HALF_RANGE) + 1) * HALF_RANGE;
      if (offset >> 1 === 1) enabled = merged(enabled);
      if (offset >> 1 === 2) {
        const written = merged(control);
        control = written & ~Control.SleepEnable;
        if (written & Control.SleepEnable && (written & Control.SleepType) >> 10 === POWER.sleepTypeOff)
          power.powerOff();
      }
      update();
    },
  };
  ports.attachBytes(POWER.events, 12, registers);
  ports.attachBytes(LEGACY_BASE, 12, registers);
  ports.attachBytes(POWER.commandPort, 1, {
    read: () => 0,
    write(_offset, value) {
      if (value === POWER.enableAcpi) control |= Control.SciEnabled;
      if (value === POWER.disableAcpi) control &= ~Control.SciEnabled;
    },
  });
  ports.attachBytes(POWER.resetPort, 1, {
    read: () => 0,
    write: (_offset, value) => value & RESET_CPU && power.reset('the reset control register, port 0xcf9'),
  });
  let portA: number = PortA.A20;
  ports.attachBytes(PORT_A, 1, {
    read: () => portA,
    write(_offset, value) {
      portA = value;
      power.a20.set((value & PortA.A20) !== 0);
      if (value & PortA.Reset) power.reset('system control port A, 0x92');
    },
  });
}
