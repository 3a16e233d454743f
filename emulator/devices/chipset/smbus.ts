import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import type { PciModel, Slot } from '../pci/slot';

enum Register {
  Status = 0,
  Control = 2,
}

const SIZE = 64;
const [INTERRUPT_ENABLE, START] = [0x01, 0x40];
const DEVICE_ERROR = 0x04;
const [HOST_CONFIGURATION, HOST_ENABLED] = [0x40, 1];

export const ich9Smbus: PciModel = { plug: (slot) => new Smbus(slot) };

/** The ICH9's SMBus host. Nothing is on its bus, so no transaction is acknowledged. */
class Smbus implements ByteDevice, Stateful {
  state = { registers: new Uint8Array(SIZE) };
  private readonly interrupt: InterruptLine;

  constructor(slot: Slot) {
    this.interrupt = slot.addFunction({
      name: 'SMBus',
      vendor: 0x8086,
      device: 0x2930,
      classCode: 0x0c_05_00,
      revision: 2,
      isMultifunction: true,
      interrupts: true,
      bars: [{ index: 4, space: 'ports', size: SIZE, bytes: this }],
      registers: { [HOST_CONFIGURATION]: HOST_ENABLED },
    }).interrupt;
  }

  read(offset: Register): number {
    return this.state.registers[offset];
  }

  write(offset: Register, value: number): void {
    const { registers } = this.state;
    if (offset === Register.Status) registers[offset] &= ~value;
    else registers[offset] = offset === Register.Control ? value & ~START : value;
    if (offset === Register.Control && value & START) registers[Register.Status] |= DEVICE_ERROR;
    this.interrupt.set(registers[Register.Status] !== 0 && (registers[Register.Control] & INTERRUPT_ENABLE) !== 0);
  }
}
