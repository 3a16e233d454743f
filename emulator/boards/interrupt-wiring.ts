import type { Warn } from '../core/finding';
import type { InterruptLine } from '../core/interrupt-line';
import type { PortBus } from '../core/port-bus';
import type { Stateful } from '../core/state';
import { ApicBus } from '../devices/interrupts/apic-bus';
import { IO_APIC_PINS, IoApic } from '../devices/interrupts/io-apic';
import { ISA_IRQS, Pic } from '../devices/interrupts/pic';

/** The PIC and the I/O APIC, and the wires that lead to them and from them. */
export class InterruptWiring implements Stateful {
  /** For each ISA interrupt, a bit for each source that holds it high. */
  state = { isaLevels: Array<number>(ISA_IRQS).fill(0) };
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
  isa(number: number, source = 0): InterruptLine {
    const { pic, ioApic } = this.parts;
    return {
      set: (level) => {
        const { isaLevels } = this.state;
        const before = isaLevels[number];
        isaLevels[number] = level ? before | (1 << source) : before & ~(1 << source);
        if ((before !== 0) === (isaLevels[number] !== 0)) return;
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
