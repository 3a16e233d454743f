import type { Picture } from '../../../formats/picture';
import type { DeviceMemory } from '../../core/physical-memory';
import type { PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';

export const VBE_PORT = 0x1ce;
export const MAX_WIDTH = 2560;
export const MAX_HEIGHT = 2048;

export enum VbeRegister {
  Id,
  Width,
  Height,
  BitsPerPixel,
  Enable,
  Bank,
  VirtualWidth,
  VirtualHeight,
  XOffset,
  YOffset,
  VideoMemory64K,
}

export enum VbeEnable {
  Enabled = 0x01,
  /** The size registers read as their maximums. */
  Capabilities = 0x02,
  WideDac = 0x20,
  Linear = 0x40,
  NoClear = 0x80,
}

const LATEST_ID = 0xb0c5;
const DEPTHS = [8, 15, 16, 24, 32];
const BANK_SIZE = 0x1_0000;

/** The "dispi" interface of Bochs and QEMU, which turns video memory into a plain framebuffer. */
export class BochsVbe implements Stateful {
  state = { index: 0, registers: Uint16Array.of(LATEST_ID, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0) };

  constructor(
    ports: PortBus,
    private readonly video: DeviceMemory,
    /** The mode or the bank may have changed. */
    private readonly onChange: () => void,
  ) {
    this.state.registers[VbeRegister.VideoMemory64K] = video.bytes.length / BANK_SIZE;
    ports.attach(VBE_PORT, 3, {
      read: (offset) => (offset === 0 ? this.state.index : this.read(this.state.index)),
      write: (offset, _size, value) => {
        if (offset === 0) this.state.index = value & 0xffff;
        else this.write(this.state.index, value & 0xffff);
      },
    });
  }

  get isEnabled(): boolean {
    return (this.state.registers[VbeRegister.Enable] & VbeEnable.Enabled) !== 0;
  }

  get hasWideDac(): boolean {
    return (this.state.registers[VbeRegister.Enable] & VbeEnable.WideDac) !== 0;
  }

  /** Where in video memory the window at 0xa0000 starts. */
  get bankOffset(): number {
    return (this.state.registers[VbeRegister.Bank] * BANK_SIZE) % this.video.bytes.length;
  }

  /** What firmware does to set a mode. It clears the screen, unless `options` has `NoClear`. */
  setMode(width: number, height: number, bitsPerPixel = 32, options = 0): void {
    this.write(VbeRegister.Enable, 0);
    this.write(VbeRegister.Width, width);
    this.write(VbeRegister.Height, height);
    this.write(VbeRegister.BitsPerPixel, bitsPerPixel);
    this.write(VbeRegister.Enable, VbeEnable.Enabled | VbeEnable.Linear | options);
  }

  read(register: VbeRegister): number {
    if (this.state.registers[VbeRegister.Enable] & VbeEnable.Capabilities) {
      if (register === VbeRegister.Width) return MAX_WIDTH;
      if (register === VbeRegister.Height) return MAX_HEIGHT;
      if (register === VbeRegister.BitsPerPixel) return 32;
    }
    if (register === VbeRegister.VirtualHeight)
      return Math.min(0xffff, Math.floor(this.video.bytes.length / (this.pitch || 1)));
    return this.state.registers.at(register) ?? 0;
  }

  write(register: VbeRegister, value: number): void {
    const { registers } = this.state;
    if (register >= VbeRegister.VideoMemory64K || (register === VbeRegister.BitsPerPixel && !DEPTHS.includes(value)))
      return;
    const turnsOn = register === VbeRegister.Enable && value & VbeEnable.Enabled && !this.isEnabled;
    const limit = register === VbeRegister.Width ? MAX_WIDTH : register === VbeRegister.Height ? MAX_HEIGHT : value;
    registers[register] = Math.min(value, limit);
    if (turnsOn) this.turnOn();
    else this.onChange();
  }

  private turnOn(): void {
    const { registers } = this.state;
    registers[VbeRegister.VirtualWidth] = registers[VbeRegister.Width];
    registers[VbeRegister.XOffset] = registers[VbeRegister.YOffset] = registers[VbeRegister.Bank] = 0;
    // The VGA gives up its window first, and with it writes back its text.
    this.onChange();
    if (!(registers[VbeRegister.Enable] & VbeEnable.NoClear))
      this.video.clear(this.pitch * registers[VbeRegister.Height]);
  }

  /** `palette` gives the colours of an 8-bit mode, as 0xRRGGBB. */
  picture(palette: (index: number) => number): Picture {
    const { pitch, bytesPerPixel } = this;
    const video = this.video.bytes;
    const { registers } = this.state;
    const [width, height] = [registers[VbeRegister.Width] || 1, registers[VbeRegister.Height] || 1];
    const start = registers[VbeRegister.YOffset] * pitch + registers[VbeRegister.XOffset] * bytesPerPixel;
    const depth = registers[VbeRegister.BitsPerPixel];
    const rgba = new Uint8Array(4 * width * height);
    for (let y = 0, to = 0; y < height; y++) {
      for (let x = 0, from = start + y * pitch; x < width; x++, from += bytesPerPixel, to += 4) {
        // Past the end of video memory this reads as black.
        const pixel = video[from] | (video[from + 1] << 8) | (video[from + 2] << 16);
        const colour = depth >= 24 ? pixel : depth === 8 ? palette(pixel & 0xff) : fromHighColour(pixel, depth - 10);
        rgba[to] = colour >> 16;
        rgba[to + 1] = colour >> 8;
        rgba[to + 2] = colour;
        rgba[to + 3] = 0xff;
      }
    }
    return { width, height, rgba };
  }

  /** How much of video memory the picture reaches into. */
  get shownBytes(): number {
    const { registers } = this.state;
    return (registers[VbeRegister.YOffset] + registers[VbeRegister.Height] + 1) * this.pitch;
  }

  get bytesPerPixel(): number {
    return Math.ceil(this.state.registers[VbeRegister.BitsPerPixel] / 8);
  }

  get pitch(): number {
    return this.state.registers[VbeRegister.VirtualWidth] * this.bytesPerPixel;
  }
}

/** Red, green, blue and the spare bits of a pixel. Nothing for a depth that has no such fields. */
export function colourFields(depth: number): { size: number; position: number }[] {
  if (depth === 8 || !DEPTHS.includes(depth)) return [];
  const [outer, green] = depth >= 24 ? [8, 8] : [5, depth - 10];
  const spare = 8 * Math.ceil(depth / 8) - 2 * outer - green;
  return [
    { size: outer, position: outer + green },
    { size: green, position: outer },
    { size: outer, position: 0 },
    { size: spare, position: spare && 2 * outer + green },
  ];
}

/** Five bits of red and of blue, around five or six of green. */
function fromHighColour(pixel: number, greenBits: number): number {
  const channel = (shift: number, bits: number) =>
    Math.round((((pixel >> shift) & ((1 << bits) - 1)) * 255) / ((1 << bits) - 1));
  return (channel(5 + greenBits, 5) << 16) | (channel(5, greenBits) << 8) | channel(0, 5);
}
