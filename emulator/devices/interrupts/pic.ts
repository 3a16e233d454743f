import type { Warn } from '../../core/finding';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice, PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';

export const ISA_IRQS = 16;

export const CASCADE = 2;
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
class Controller implements ByteDevice, Stateful {
  state = {
    irr: 0,
    isr: 0,
    imr: 0xff,
    /** The chipset's edge/level control register: the inputs that are level-triggered. */
    elcr: 0,
    vectorBase: 0,
    levels: 0,
    highestPriority: 0,
    icw4: 0,
    /** The initialisation words still to come. */
    expected: [] as number[],
    readsIsr: false,
    polls: false,
    specialMask: false,
    rotatesOnAutoEoi: false,
  };

  constructor(private readonly changed: () => void) {}

  get lacksVectorBase(): boolean {
    return this.state.expected[0] === 2;
  }

  /** The input that it would have the processor serve. */
  get request(): number | undefined {
    const { state } = this;
    const request = this.mostUrgent(state.irr & ~state.imr);
    if (request === undefined) return undefined;
    let blocking = state.specialMask ? state.isr & ~state.imr : state.isr;
    if (state.icw4 & Icw4.SpecialFullyNested) blocking &= ~(1 << CASCADE);
    return blocking & (1 << request) || this.mostUrgent(blocking | (1 << request)) !== request ? undefined : request;
  }

  setInput(input: number, level: boolean): void {
    const { state } = this;
    const bit = 1 << input;
    if (level && (state.elcr & bit || !(state.levels & bit))) state.irr |= bit;
    if (!level && state.elcr & bit) state.irr &= ~bit;
    state.levels = level ? state.levels | bit : state.levels & ~bit;
  }

  acknowledge(input: number): void {
    const { state } = this;
    const bit = 1 << input;
    if (!(state.elcr & bit)) state.irr &= ~bit;
    if (!(state.icw4 & Icw4.AutoEoi)) state.isr |= bit;
    else if (state.rotatesOnAutoEoi) state.highestPriority = (input + 1) % 8;
  }

  read(offset: number): number {
    const { state } = this;
    if (!state.polls) return offset === 1 ? state.imr : state.readsIsr ? state.isr : state.irr;
    const { request } = this;
    state.polls = false;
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
    const { state } = this;
    state.irr &= state.elcr;
    state.isr = state.imr = state.icw4 = state.highestPriority = 0;
    state.readsIsr = state.polls = state.specialMask = state.rotatesOnAutoEoi = false;
    state.expected = [2, ...(icw1 & Icw1.Single ? [] : [3]), ...(icw1 & Icw1.NeedsIcw4 ? [4] : [])];
  }

  private writeData(value: number): void {
    const { state } = this;
    const word = state.expected.shift();
    if (word === undefined) state.imr = value;
    else if (word === 2) state.vectorBase = value & 0xf8;
    else if (word === 4) state.icw4 = value;
  }

  private selectMode(ocw3: number): void {
    const { state } = this;
    state.polls = (ocw3 & Ocw3.Poll) !== 0;
    if (ocw3 & Ocw3.SelectRegister) state.readsIsr = (ocw3 & Ocw3.InService) !== 0;
    if (ocw3 & Ocw3.SelectMaskMode) state.specialMask = (ocw3 & Ocw3.SpecialMask) !== 0;
  }

  private endOrRotate(ocw2: number): void {
    const { state } = this;
    if (!(ocw2 & (Ocw2.Eoi | Ocw2.Specific))) {
      state.rotatesOnAutoEoi = (ocw2 & Ocw2.Rotate) !== 0;
      return;
    }
    const input = ocw2 & Ocw2.Specific ? ocw2 & 7 : this.mostUrgent(state.isr);
    if (input === undefined) return;
    if (ocw2 & Ocw2.Eoi) state.isr &= ~(1 << input);
    if (ocw2 & Ocw2.Rotate) state.highestPriority = (input + 1) % 8;
  }

  private mostUrgent(inputs: number): number | undefined {
    for (let rank = 0; rank < 8 && inputs !== 0; rank++) {
      const input = (this.state.highestPriority + rank) % 8;
      if (inputs & (1 << input)) return input;
    }
    return undefined;
  }
}

/** The PC's two cascaded interrupt controllers. */
export class Pic implements Stateful {
  private readonly master = new Controller(() => this.update());
  private readonly slave = new Controller(() => this.update());
  readonly parts = { master: this.master, slave: this.slave };

  constructor(
    ports: PortBus,
    private readonly output: InterruptLine,
    private readonly warn: Warn,
  ) {
    const controllers = [this.master, this.slave];
    // The timer, the keyboard, the clock and the coprocessor are always edge-triggered, and the cascade never.
    const programmable = [0xf8, 0xde];
    this.master.state.elcr = 1 << CASCADE;
    ports.attachBytes(0x20, 2, this.master);
    ports.attachBytes(0xa0, 2, this.slave);
    ports.attachBytes(0x4d0, 2, {
      read: (index) => controllers[index].state.elcr & programmable[index],
      write(index, value) {
        const { state } = controllers[index];
        state.elcr = (state.elcr & ~programmable[index]) | (value & programmable[index]);
      },
    });
  }

  /** An IRQ that still waits for its end-of-interrupt. */
  get inService(): number | undefined {
    const bits = this.master.state.isr | (this.slave.state.isr << 8);
    return [0, 1, 8, 9, 10, 11, 12, 13, 14, 15, CASCADE, 3, 4, 5, 6, 7].find((irq) => bits & (1 << irq));
  }

  /** As a kernel leaves it that has moved on to the APIC. */
  get isWhollyMasked(): boolean {
    return this.master.state.imr === 0xff;
  }

  /** The IRQs that are asked for, but masked. */
  get maskedRequests(): number[] {
    const [master, slave] = [this.master.state, this.slave.state];
    const behindCascade = master.imr & (1 << CASCADE) ? slave.irr : slave.irr & slave.imr;
    const bits = (master.irr & master.imr & ~(1 << CASCADE)) | (behindCascade << 8);
    return Array.from({ length: ISA_IRQS }, (_, irq) => irq).filter((irq) => bits & (1 << irq));
  }

  /** The IRQ that arrives on a vector, if one does. */
  irqOf(vector: number): number | undefined {
    const index = [this.master, this.slave].findIndex(({ state }) => state.vectorBase === (vector & ~7));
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
    const { master, slave } = this;
    const input = take(master);
    const vector = input === CASCADE ? slave.state.vectorBase + take(slave) : master.state.vectorBase + input;
    this.update();
    return vector;
  }

  private update(): void {
    this.master.setInput(CASCADE, this.slave.request !== undefined);
    this.output.set(this.master.request !== undefined);
  }
}
