import type { Warn } from '../core/finding';
import type { InterruptLine } from '../core/interrupt-line';
import type { PortBus } from '../core/port-bus';
import type { Stateful } from '../core/state';
import { ApicBus } from '../devices/interrupts/apic-bus';
import { IO_APIC_PINS, IoApic } from '../devices/interrupts/io-apic';
import { Pic } from '../devices/interrupts/pic';

const ISA_IRQS = 16;

/** The PIC and the I/O APIC, and the wires that lead to them and from them. */
export class InterruptWiring implements Stateful {
  state = { isaLevels: Array<boolean>(ISA_IRQS).fill(false) };
  readonly apicBus = new ApicBus();
  readonly parts: { pic: Pic; ioApic: IoApic };

  constructor(ports: PortBus, warn: Warn) {
    const ioApic = new IoApic(this.apicBus);
    const output: InterruptLine = {
      set: (level) => {
        this.apicBus.apics[0].setLint0(level);
        ioApic.setPin(0, level);
      },
    };
    this.parts = { pic: new Pic(ports, output, warn), ioApic };
  }

  /** An ISA interrupt, which reaches both controllers. The timer's is pin 2 of the I/O APIC. */
  isa(number: number): InterruptLine {
    const { pic, ioApic } = this.parts;
    return {
      set: (level) => {
        const { isaLevels } = this.state;
        if (level === isaLevels[number]) return;
        isaLevels[number] = level;
        pic.setIrq(number, level);
        ioApic.setPin(number === 0 ? 2 : number, level);
      },
    };
  }

  /** A pin of the I/O APIC alone. */
  ioApic(pin: number): InterruptLine {
    return { set: (level) => pin < IO_APIC_PINS && this.parts.ioApic.setPin(pin, level) };
  }
}
