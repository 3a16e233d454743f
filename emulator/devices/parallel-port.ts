import type { InterruptLine } from '../core/interrupt-line';
import type { ByteDevice } from '../core/port-bus';
import type { Stateful } from '../core/state';

export const LPT1 = { port: 0x378, size: 8, irq: 7 };

enum Register {
  Data,
  Status,
  Control,
}

enum Control {
  Strobe = 0x01,
  NotInitialize = 0x04,
  Select = 0x08,
  InterruptEnable = 0x10,
  Unused = 0xc0,
}

/** Not busy, no acknowledgement under way, selected, and no error. */
const READY = 0xd8;

/** A standard parallel port, with a printer that takes each byte at once. */
export class ParallelPort implements ByteDevice, Stateful {
  state = { data: 0, control: Control.NotInitialize | Control.Select };

  constructor(
    private readonly irq: InterruptLine,
    private readonly print: (byte: number) => void,
  ) {}

  read(register: Register): number {
    const { data, control } = this.state;
    return [data, READY, control | Control.Unused].at(register) ?? 0xff;
  }

  write(register: Register, value: number): void {
    const { state } = this;
    if (register === Register.Data) state.data = value;
    if (register !== Register.Control) return;
    const isStrobed = value & ~state.control & Control.Strobe && value & Control.NotInitialize;
    state.control = value;
    if (!isStrobed) return;
    this.print(state.data);
    if (value & Control.InterruptEnable) for (const level of [false, true]) this.irq.set(level);
  }
}
