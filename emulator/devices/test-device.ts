import { readLittleEndian, writeLittleEndian } from '../../formats/bytes';
import type { Device } from '../core/physical-memory';
import type { Stateful } from '../core/state';
import { IO_APIC_PINS } from './interrupts/io-apic';
import { ISA_IRQS } from './interrupts/pic';
import type { Wiring } from './pci/slot';

const [WORD_PORT, BYTE_PORT, FIRST_LINE_PORT] = [0xe0, 0xe8, 0x2000];
const MEMORY = { base: 0xff00_0000, size: 0x1_0000 };

/** QEMU's pc-testdev, for kvm-unit-tests: registers that keep what is written, and a port for each interrupt line. */
export class TestDevice implements Stateful {
  /** An access at the end of either may run over by three bytes. */
  state = { ports: new Uint8Array(8), memory: new Uint8Array(MEMORY.size + 4) };

  constructor({ ports, memory, isaIrq, ioApicPin }: Wiring) {
    const register = this.storeIn('ports');
    ports.attach(WORD_PORT, 4, register);
    ports.attachBytes(BYTE_PORT, 4, {
      read: (offset) => register.read(offset, 1),
      write: (offset, value) => register.write(offset, 1, value),
    });
    ports.attachBytes(FIRST_LINE_PORT, IO_APIC_PINS, {
      read: () => 0,
      write: (line, value) => (line < ISA_IRQS ? isaIrq(line) : ioApicPin(line)).set(value !== 0),
    });
    memory.map(MEMORY.base, MEMORY.size, this.storeIn('memory'), { name: 'test device' });
  }

  private storeIn(name: keyof TestDevice['state']): Device {
    return {
      read: (offset, size) => readLittleEndian(this.state[name], offset, size),
      write: (offset, size, value) => writeLittleEndian(this.state[name], offset, size, value),
    };
  }
}
