import type { Warn } from '../../core/finding';
import type { Picture } from '../../../formats/picture';
import type { Clock } from '../../core/clock';
import { MIB } from '../../core/layout';
import type { DeviceMemory, PhysicalMemory } from '../../core/physical-memory';
import type { PciBus } from '../pci/bus';
import type { PortBus } from '../../core/port-bus';
import { BochsVbe } from './bochs-vbe';
import { VgaMemory } from './vga-memory';
import { VGA_PORTS, VgaRegisters } from './vga-registers';
import { type TextScreen, VgaScreen } from './vga-screen';

export const FRAMEBUFFER = { base: 0xfd00_0000, size: 16 * MIB };

const HIDDEN_TEXT =
  'The guest writes text at 0xb8000, which does not show while the screen is a framebuffer. Under UEFI it always is: ' +
  'use --firmware bios, and ask the bootloader for no graphics mode.';

interface DisplayHost {
  endSlice(): void;
  readonly warn: Warn;
}

/** The graphics card: QEMU's "standard VGA", at 00:02.0. */
export class Display {
  readonly video: DeviceMemory;
  readonly vbe: BochsVbe;
  readonly vga: VgaRegisters;
  private readonly window: VgaMemory;

  constructor(ports: PortBus, memory: PhysicalMemory, pci: PciBus, clock: Clock, host: DisplayHost) {
    const { base, size } = FRAMEBUFFER;
    this.video = memory.allocate(size);
    // Moving the window or clearing the screen takes the host long, so the processor hands back control.
    this.vbe = new BochsVbe(ports, this.video.bytes, () => {
      this.window.update();
      host.endSlice();
    });
    this.vga = new VgaRegisters(clock, () => this.window.update() && host.endSlice());
    this.window = new VgaMemory(memory, this.video, this.vga, this.vbe, () =>
      host.warn('vga-hidden-text', HIDDEN_TEXT),
    );
    ports.attachBytes(VGA_PORTS.base, VGA_PORTS.count, this.vga);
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
    const { vbe, vga } = this;
    return vbe.isEnabled ? vbe.picture((index) => vga.colour(index, vbe.hasWideDac)) : this.vgaScreen().picture();
  }

  /** The characters on the screen, if it is in a text mode. */
  text(): string | undefined {
    return this.textScreen()?.text();
  }

  /** The same with their colours and the cursor. */
  cells(): TextScreen | undefined {
    return this.textScreen()?.cells();
  }

  private textScreen(): VgaScreen | undefined {
    const screen = this.vgaScreen();
    return !this.vbe.isEnabled && screen.isText ? screen : undefined;
  }

  private vgaScreen(): VgaScreen {
    return new VgaScreen(this.vga, this.window.planes);
  }
}
