import type { Picture } from '../../../formats/picture';
import { MIB } from '../../memory/layout';
import type { DeviceMemory, PhysicalMemory } from '../../memory/physical-memory';
import type { PciBus } from '../pci';
import type { PortBus } from '../port-bus';
import { BochsVbe } from './bochs-vbe';

export const FRAMEBUFFER = { base: 0xfd00_0000, size: 16 * MIB };

/** The graphics card: QEMU's "standard VGA", at 00:02.0. */
export class Display {
  readonly video: DeviceMemory;
  readonly vbe: BochsVbe;

  constructor(ports: PortBus, memory: PhysicalMemory, pci: PciBus) {
    const { base, size } = FRAMEBUFFER;
    this.video = memory.allocate(size);
    this.vbe = new BochsVbe(ports, this.video.bytes);
    pci.add(2, 0, {
      vendor: 0x1234,
      device: 0x1111,
      classCode: 0x03_00_00,
      bars: [
        {
          index: 0,
          space: 'prefetchable',
          size,
          address: base,
          attach: (address) => memory.map(address, size, this.video),
        },
      ],
    });
  }

  picture(): Picture {
    return this.vbe.picture((index) => index * 0x01_01_01);
  }
}
