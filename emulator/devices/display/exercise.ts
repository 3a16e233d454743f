import { crc32 } from '../../../formats/crc32';
import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { VBE_PORT, VbeEnable, VbeRegister } from './bochs-vbe';
import { Display } from './display';
import { VgaPort } from './vga-registers';

const [WINDOW, TEXT] = [0xa_0000, 0xb_8000];

export const exercise: Exercise = {
  covers: 'standardVga',
  *run({ input, output, load, store, config, find, see }) {
    const look = () => see([find(Display).text(), crc32(find(Display).picture().rgba)]);
    const setVbe = (register: VbeRegister, value: number) => {
      output(VBE_PORT, 2, register);
      output(VBE_PORT + 1, 2, value);
    };

    // Text that is not yet in the planes, a third of a colour, and an attribute's index without its value.
    output(VgaPort.Graphics, 2, 0x0e06);
    output(VgaPort.Crtc, 2, 0x4f01, 0x0f09, 0x1f12, 0x2813);
    store(TEXT, 2, 0x0741, 0x0742);
    output(VgaPort.DacWriteIndex, 1, 7);
    output(VgaPort.DacData, 1, 63);
    output(VgaPort.Attribute, 1, 0x27);
    yield;
    output(VgaPort.DacData, 1, 21, 42);
    output(VgaPort.Attribute, 1, 7);
    load(TEXT, 4);
    look();

    // A copy from plane to plane, between its read and its write.
    output(VgaPort.Sequencer, 2, 0x0f02, 0x0604);
    output(VgaPort.Graphics, 2, 0x0506, 0x0105);
    load(WINDOW, 1);
    yield;
    store(WINDOW + 9, 1, 0);
    load(WINDOW + 9, 1);

    // A bank of a framebuffer that has moved.
    setVbe(VbeRegister.Width, 320);
    setVbe(VbeRegister.Height, 240);
    setVbe(VbeRegister.Enable, VbeEnable.Enabled);
    setVbe(VbeRegister.Bank, 1);
    store(WINDOW, 4, 0x0707_0707);
    const framebuffer = config(PciRegister.FirstBar, 0xc000_0000) - 8;
    yield;
    input(VBE_PORT + 1, 2);
    load(WINDOW, 4);
    load(framebuffer + 0x1_0000, 4);
    look();
  },
};
