import type { Picture } from '../../../formats/picture';
import { MIB, PAGE_SIZE } from '../../core/layout';
import type { DeviceMemory } from '../../core/physical-memory';
import type { Parts, Stateful } from '../../core/state';
import type { Bar } from '../pci/function';
import { PciClass } from '../pci/registers';
import type { PciModel, Slot } from '../pci/slot';
import { BochsVbe } from './bochs-vbe';
import { RegisterPage } from './register-page';
import { VgaMemory } from './vga-memory';
import { VGA_PORTS, VgaRegisters } from './vga-registers';
import { type TextScreen, VgaScreen } from './vga-screen';

export const VIDEO_MEMORY_SIZE = 16 * MIB;

const HIDDEN_TEXT =
  'The guest writes text at 0xb8000, which does not show while the screen is a framebuffer. Under UEFI it always is: ' +
  'use --firmware bios, and ask the bootloader for no graphics mode.';

export const standardVga: PciModel = { plug: (slot) => new Display(slot) };

/** The graphics card: QEMU's "standard VGA". */
export class Display implements Stateful {
  readonly video: DeviceMemory;
  /** The address that video memory was assigned, which firmware hands on. */
  readonly framebuffer: number;
  readonly vbe: BochsVbe;
  readonly vga: VgaRegisters;
  readonly parts: Parts;
  private readonly window: VgaMemory;

  constructor(slot: Slot) {
    const { ports, memory, clock } = slot;
    this.video = memory.allocate(VIDEO_MEMORY_SIZE);
    // Moving the window or clearing the screen takes the host long, so the processor hands back control.
    this.vbe = new BochsVbe(ports, this.video, () => {
      this.window.update();
      slot.endSlice();
    });
    this.vga = new VgaRegisters(clock, () => this.window.update() && slot.endSlice());
    this.window = new VgaMemory(memory, this.video, this.vga, this.vbe, () =>
      slot.warn('vga-hidden-text', HIDDEN_TEXT),
    );
    this.parts = { vga: this.vga, vbe: this.vbe, window: this.window };
    ports.attachBytes(VGA_PORTS.base, VGA_PORTS.count, this.vga);
    const bar: Bar = { index: 0, space: 'prefetchable', size: VIDEO_MEMORY_SIZE, target: this.video };
    const pci = slot.addFunction({
      name: 'VGA',
      vendor: 0x1234,
      device: 0x1111,
      classCode: PciClass.Vga,
      revision: 2,
      bars: [
        bar,
        { index: 2, space: 'memory', size: PAGE_SIZE, isAtTop: true, target: new RegisterPage(this.vga, this.vbe) },
      ],
    });
    this.framebuffer = pci.addressOf(bar);
  }

  restored(): void {
    this.window.remap();
  }

  picture(): Picture {
    const { vbe, vga } = this;
    return vbe.isEnabled ? vbe.picture((index) => vga.colour(index, vbe.hasWideDac)) : this.vgaScreen().picture();
  }

  /** While these bytes stay the same, so does the picture. They are far quicker to compare than it is to draw. */
  get sources(): Uint8Array[] {
    const { vbe, vga, video, window } = this;
    const { crtc, attribute, sequencer, graphics, dac } = vga.state;
    const { buffer, byteOffset, byteLength } = vbe.state.registers;
    const pixels = vbe.isEnabled ? video.bytes.subarray(0, vbe.shownBytes) : window.planes;
    return [new Uint8Array(buffer, byteOffset, byteLength), crtc, attribute, sequencer, graphics, dac, pixels];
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
