import type { Warn } from '../../core/finding';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice, PortBus } from '../../core/port-bus';

const CASCADE = 2;
const SPURIOUS = 7;

enum Icw1 {
  NeedsIcw4 = 0x01,
  Single = 0x02,
  Marker = 0x10,
}

enum Icw4 {
  AutoEoi = 0x02,
  SpecialFullyNested = 0x10,
}

enum Ocw2 {
  Eoi = 0x20,
  Specific = 0x40,
  Rotate = 0x80,
}

enum Ocw3 {
  InService = 0x01,
  SelectRegister = 0x02,
  Poll = 0x04,
  Marker = 0x08,
  SpecialMask = 0x20,
  SelectMaskMode = 0x40,
}

const UNFINISHED =
  'An IRQ came after the PIC got ICW1, and before the words that must follow. Here it keeps its old vector, and under ' +
  'QEMU it gets one from 0 to 7. Finish the initialisation with interrupts off.';

/** An Intel 8259A. */
class Controller implements ByteDevice {
  irr = 0;
  isr = 0;
  imr = 0xff;
  /** The chipset's edge/level control register: the inputs that are level-triggered. */
  elcr = 0;
  vectorBase = 0;
  private levels = 0;
  private highestPriority = 0;
  private icw4 = 0;
  /** The initialisation words still to come. */
  private expected: number[] = [];
  private readsIsr = false;
  private polls = false;
  private specialMask = false;
  private rotatesOnAutoEoi = false;

  constructor(private readonly changed: () => void) {}

  get lacksVectorBase(): boolean {
    return this.expected[0] === 2;
  }

  /** The input that it would have the processor serve. */
  get request(): number | undefined {
    const request = this.mostUrgent(this.irr & ~this.imr);
    if (request === undefined) return undefined;
    let blocking = this.specialMask ? this.isr & ~this.imr : this.isr;
    if (this.icw4 & Icw4.SpecialFullyNested) blocking &= ~(1 << CASCADE);
    return blocking & (1 << request) || this.mostUrgent(blocking | (1 << request)) !== request ? undefined : request;
  }

  setInput(input: number, level: boolean): void {
    const bit = 1 << input;
    if (level && (this.elcr & bit || !(this.levels & bit))) this.irr |= bit;
    if (!level && this.elcr & bit) this.irr &= ~bit;
    this.levels = level ? this.levels | bit : this.levels & ~bit;
  }

  acknowledge(input: number): void {
    const bit = 1 << input;
    if (!(this.elcr & bit)) this.irr &= ~bit;
    if (!(this.icw4 & Icw4.AutoEoi)) this.isr |= bit;
    else if (this.rotatesOnAutoEoi) this.highestPriority = (input + 1) % 8;
  }

  read(offset: number): number {
    if (!this.polls) return offset === 1 ? this.imr : this.readsIsr ? this.isr : this.irr;
    const { request } = this;
    this.polls = false;
    if (request === undefined) return 0;
    this.acknowledge(request);
    this.changed();
    return 0x80 | request;
  }

  write(offset: number, value: number): void {
    if (offset === 1) this.writeData(value);
    else if (value & Icw1.Marker) this.initialize(value);
    else if (value & Ocw3.Marker) this.selectMode(value);
    else this.endOrRotate(value);
    this.changed();
  }

  private initialize(icw1: number): void {
    this.irr &= this.elcr;
    this.isr = this.imr = this.icw4 = this.highestPriority = 0;
    this.readsIsr = this.polls = this.specialMask = this.rotatesOnAutoEoi = false;
    this.expected = [2, ...(icw1 & Icw1.Single ? [] : [3]), ...(icw1 & Icw1.NeedsIcw4 ? [4] : [])];
  }

  private writeData(value: number): void {
    const word = this.expected.shift();
    if (word === undefined) this.imr = value;
    else if (word === 2) this.vectorBase = value & 0xf8;
    else if (word === 4) this.icw4 = value;
  }

  private selectMode(ocw3: number): void {
    this.polls = (ocw3 & Ocw3.Poll) !== 0;
    if (ocw3 & Ocw3.SelectRegister) this.readsIsr = (ocw3 & Ocw3.InService) !== 0;
    if (ocw3 & Ocw3.SelectMaskMode) this.specialMask = (ocw3 & Ocw3.SpecialMask) !== 0;
  }

  private endOrRotate(ocw2: number): void {
    if (!(ocw2 & (Ocw2.Eoi | Ocw2.Specific))) {
      this.rotatesOnAutoEoi = (ocw2 & Ocw2.Rotate) !== 0;
      return;
    }
    const input = ocw2 & Ocw2.Specific ? ocw2 & 7 : this.mostUrgent(this.isr);
    if (input === undefined) return;
    if (ocw2 & Ocw2.Eoi) this.isr &= ~(1 << input);
    if (ocw2 & Ocw2.Rotate) this.highestPriority = (input + 1) % 8;
  }

  private mostUrgent(inputs: number): number | undefined {
    for (let rank = 0; rank < 8 && inputs !== 0; rank++) {
      const input = (this.highestPriority + rank) % 8;
      if (inputs & (1 << input)) return input;
    }
    return undefined;
  }
}

/** The PC's two cascaded interrupt controllers. */
export class Pic {
  private readonly master = new Controller(() => this.update());
  private readonly slave = new Controller(() => this.update());

  constructor(
    ports: PortBus,
    private readonly output: InterruptLine,
    private readonly warn: Warn,
  ) {
    const controllers = [this.master, this.slave];
    // The timer, the keyboard, the clock and the coprocessor are always edge-triggered, and the cascade never.
    const programmable = [0xf8, 0xde];
    this.master.elcr = 1 << CASCADE;
    ports.attachBytes(0x20, 2, this.master);
    ports.attachBytes(0xa0, 2, this.slave);
    ports.attachBytes(0x4d0, 2, {
      read: (index) => controllers[index].elcr & programmable[index],
      write(index, value) {
        controllers[index].elcr = (controllers[index].elcr & ~programmable[index]) | (value & programmable[index]);
      },
    });
  }

  /** An IRQ that still waits for its end-of-interrupt. */
  get inService(): number | undefined {
    const bits = this.master.isr | (this.slave.isr << 8);
    return [0, 1, 8, 9, 10, 11, 12, 13, 14, 15, CASCADE, 3, 4, 5, 6, 7].find((irq) => bits & (1 << irq));
  }

  /** The IRQ that arrives on a vector, if one does. */
  irqOf(vector: number): number | undefined {
    const index = [this.master, this.slave].findIndex(({ vectorBase }) => vectorBase === (vector & ~7));
    return index < 0 ? undefined : 8 * index + (vector & 7);
  }

  setIrq(irq: number, level: boolean): void {
    (irq < 8 ? this.master : this.slave).setInput(irq % 8, level);
    this.update();
  }

  /** The processor's interrupt acknowledge cycle, which gives it the vector. */
  acknowledge(): number {
    const take = (controller: Controller) => {
      const { request } = controller;
      if (controller.lacksVectorBase) this.warn('pic-unfinished', UNFINISHED);
      if (request !== undefined) controller.acknowledge(request);
      return request ?? SPURIOUS;
    };
    const input = take(this.master);
    const vector = input === CASCADE ? this.slave.vectorBase + take(this.slave) : this.master.vectorBase + input;
    this.update();
    return vector;
  }

  private update(): void {
    this.master.setInput(CASCADE, this.slave.request !== undefined);
    this.output.set(this.master.request !== undefined);
  }
}
