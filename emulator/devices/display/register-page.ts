import type { Device } from '../../core/physical-memory';
import type { BochsVbe } from './bochs-vbe';
import { edid } from './edid';
import { VGA_PORTS, VgaPort, type VgaRegisters } from './vga-registers';

/** The parts of BAR 2, as QEMU's docs/specs/standard-vga has them. */
const EDID = { base: 0, size: 0x400 };
const PORTS = { base: 0x400, size: 0x20 };
const DISPI = { base: 0x500, size: 0x16 };
const EXTENSIONS = { base: 0x600, size: 8 };
const LITTLE_ENDIAN = 0x1e1e_1e1e;
const FIRST_PORT = VgaPort.Attribute - VGA_PORTS.base;

const holds = ({ base, size }: typeof EDID, offset: number) => offset >= base && offset < base + size;

/** The card's registers in memory, for a driver that uses no ports. The framebuffer is always little-endian. */
export class RegisterPage implements Device {
  constructor(
    private readonly vga: VgaRegisters,
    private readonly vbe: BochsVbe,
  ) {}

  read(offset: number, size: number): number {
    let value = 0;
    for (let at = 0; at < size; at++) value |= (this.byteAt(offset + at) & 0xff) << (8 * at);
    return value;
  }

  write(offset: number, size: number, value: number): void {
    for (let at = offset; at < offset + size; at++, value >>>= 8) {
      if (holds(PORTS, at)) this.vga.write(FIRST_PORT + at - PORTS.base, value & 0xff);
      else if (holds(DISPI, at) && at % 2 === 0)
        this.vbe.write((at - DISPI.base) / 2, value & (size > 1 ? 0xffff : 0xff));
    }
  }

  private byteAt(offset: number): number {
    if (holds(EDID, offset)) return edid().at(offset) ?? 0;
    if (holds(PORTS, offset)) return this.vga.read(FIRST_PORT + offset - PORTS.base);
    if (holds(DISPI, offset)) return this.vbe.read((offset - DISPI.base) >> 1) >> (8 * (offset % 2));
    if (holds(EXTENSIONS, offset)) return (offset & 4 ? LITTLE_ENDIAN : EXTENSIONS.size) >> (8 * (offset % 4));
    return 0;
  }
}
