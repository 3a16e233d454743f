import type { InterruptLine } from '../core/interrupt-line';
import type { AddressRange } from '../core/physical-memory';
import type { Stateful } from '../core/state';
import { Power, POWER } from '../devices/chipset/power';
import { DEBUG_EXIT, exitStatusOf } from '../devices/debug-exit';
import { FwCfg } from '../devices/fw-cfg';
import { LPT1, ParallelPort } from '../devices/parallel-port';
import type { Wiring } from '../devices/pci/slot';
import type { PnpDevice } from '../devices/pnp';
import { PS2, Ps2Controller } from '../devices/ps2/controller';
import { Hpet, HPET_BASE, HPET_SIZE, hpetRegisterAt } from '../devices/timers/hpet';
import { Pit } from '../devices/timers/pit';
import { RTC, Rtc } from '../devices/timers/rtc';
import { TestDevice } from '../devices/test-device';
import { isInputRegister, SERIAL_PORTS, Uart } from '../devices/uart';
import { Contact } from '../x86/contacts';
import type { Stop } from './pc';

/** What the board offers a device that is no PCI function. */
export interface LegacyWiring extends Wiring {
  readonly processorCount: number;
  readonly a20: InterruptLine;
  /** The line of the PIT or the RTC, which the HPET can take over. */
  timerIrq(number: number): InterruptLine;
  stop(stop: Stop): void;
  reset(how: string): void;
  /** Into S3, and out of it. */
  suspend(): void;
  wake(): void;
  /** The RTC's interrupt, as the power management hears it. */
  readonly rtcEvent: InterruptLine;
}

export interface LegacyModel {
  readonly announces?: readonly PnpDevice[];
  /** Returns the device, unless that has no state. */
  plug(wiring: LegacyWiring, moved?: readonly AddressRange[]): Stateful | undefined;
}

/** Reading it gives its own number, by which a guest can tell that it is there. */
const DEBUG_CONSOLE = 0xe9;

function serialPort(index: number): LegacyModel {
  const { port, size, irq } = SERIAL_PORTS[index];
  const name = `COM${index + 1}`;
  return {
    announces: [{ name, id: 'PNP0501', unit: index + 1, ports: [{ base: port, size }], irq }],
    plug({ ports, isaIrq, tell, note }) {
      const uart = new Uart(isaIrq(irq, index >> 1), (byte) => {
        note(Contact.Effect);
        if (index === 0) tell.serial?.(byte);
        else tell.output?.(name.toLowerCase(), byte);
      });
      ports.attachBytes(port, size, {
        read(register) {
          if (isInputRegister(register)) note(Contact.Serial);
          return uart.read(register);
        },
        write: (register, value) => uart.write(register, value),
      });
      return uart;
    },
  };
}

const MODELS = {
  ps2: {
    announces: [
      {
        name: 'KBD',
        id: 'PNP0303',
        ports: [PS2.data, PS2.command].map((base) => ({ base, size: 1 })),
        irq: PS2.keyboardIrq,
      },
      { name: 'MOU', id: 'PNP0F13', irq: PS2.mouseIrq },
    ],
    plug: ({ ports, isaIrq, reset, a20, note }) =>
      new Ps2Controller(ports, {
        keyboardIrq: isaIrq(PS2.keyboardIrq),
        mouseIrq: isaIrq(PS2.mouseIrq),
        reset: () => reset('the keyboard controller'),
        a20,
        polled: () => note(Contact.Keyboard),
      }),
  },
  com1: serialPort(0),
  com2: serialPort(1),
  com3: serialPort(2),
  com4: serialPort(3),
  lpt1: {
    announces: [{ name: 'LPT1', id: 'PNP0400', ports: [{ base: LPT1.port, size: LPT1.size }], irq: LPT1.irq }],
    plug({ ports, isaIrq, tell, note }) {
      const device = new ParallelPort(isaIrq(LPT1.irq), (byte) => {
        note(Contact.Effect);
        tell.output?.('lpt1', byte);
      });
      ports.attachBytes(LPT1.port, LPT1.size, device);
      return device;
    },
  },
  testDevice: { plug: (wiring) => new TestDevice(wiring) },
  hpet: {
    announces: [{ name: 'HPET', id: 'PNP0103', memory: { base: HPET_BASE, size: HPET_SIZE } }],
    plug({ clock, memory, isaIrq, ioApicPin }) {
      const hpet = new Hpet(clock, { isa: isaIrq, ioApic: ioApicPin });
      memory.map(HPET_BASE, HPET_SIZE, hpet, { name: 'HPET', registerAt: hpetRegisterAt });
      return hpet;
    },
  },
  rtc: {
    announces: [{ name: 'RTC', id: 'PNP0B00', ports: [{ base: RTC.port, size: RTC.size }], irq: RTC.irq }],
    plug({ ports, clock, timerIrq, rtcEvent }) {
      const lines = [timerIrq(RTC.irq), rtcEvent];
      const rtc = new Rtc(clock, { set: (level) => lines.forEach((line) => line.set(level)) });
      ports.attachBytes(RTC.port, RTC.size, rtc);
      return rtc;
    },
  },
  pit: { plug: ({ ports, clock, timerIrq }) => new Pit(ports, clock, timerIrq(0)) },
  power: {
    plug: ({ ports, clock, isaIrq, stop, ...board }) =>
      new Power(ports, clock, isaIrq(POWER.irq), { ...board, powerOff: () => stop({ outcome: 'poweroff' }) }),
  },
  fwCfg: { plug: (wiring) => new FwCfg(wiring, wiring.processorCount) },
  debugConsole: {
    plug({ ports, tell, note }, ranges = [{ base: DEBUG_CONSOLE, size: 1 }]): undefined {
      for (const { base, size } of ranges)
        ports.attachBytes(base, size, {
          read: () => DEBUG_CONSOLE,
          write(_offset, byte) {
            note(Contact.Effect);
            tell.debugConsole?.(byte);
          },
        });
    },
  },
  debugExit: {
    plug({ ports, stop }, ranges = [{ base: DEBUG_EXIT.port, size: DEBUG_EXIT.size }]): undefined {
      for (const { base, size } of ranges)
        ports.attach(base, size, {
          read: () => 0,
          write: (_offset, _size, value) => stop({ outcome: 'exit', exitStatus: exitStatusOf(value) }),
        });
    },
  },
} satisfies Record<string, LegacyModel>;

export type LegacyName = keyof typeof MODELS;

/** The devices that have the same addresses on every board that has them. */
export const LEGACY_MODELS: Readonly<Record<LegacyName, LegacyModel>> = MODELS;
