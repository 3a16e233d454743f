import { VbeEnable, VbeRegister } from '../../../devices/display/bochs-vbe';
import { edid } from '../../../devices/display/edid';
import type { Bios } from '../bios';
import type { Call, BiosService, BiosServices } from '../call';
import { Op } from '../interrupts';
import { farPointer } from '../rom';
import { type Adapter, KEEP_MEMORY } from './adapter';
import { MODES, VbeInfo } from './vbe-info';

/** The VESA BIOS Extension 3.0. */

const [SUCCESS, FAILURE] = [0x004f, 0x014f];
const [NUMBER, NO_CLEAR] = [0x01ff, 0x8000];
const [PACKED_COLOURS, NO_VGA_MODE] = [0x13, 0xff];

/** The function returns false to fail. */
const service = (work: (call: Call) => unknown) => (call: Call) =>
  void (call.ax = work(call) === false ? FAILURE : SUCCESS);

function bankService({ pc: { display } }: Bios): BiosService {
  return service((call) => {
    if (call.bl !== 0) return false;
    return call.bh ? (call.dx = display.vbe.read(VbeRegister.Bank)) : display.vbe.write(VbeRegister.Bank, call.dx);
  });
}

export function installVbe(bios: Bios): VbeInfo {
  return new VbeInfo(
    bios.rom,
    bios.pc.display.framebuffer,
    farPointer(bios.interrupts.stub(bankService(bios), [Op.ReturnFar])),
  );
}

export function vbeServices(bios: Bios, adapter: Adapter): BiosServices {
  const { pc, data, vbeInfo } = bios;
  const { vbe, vga } = pc.display;

  return {
    '4f00': service((call) => call.write(call.inEs(call.di), vbeInfo.controller)),
    '4f01': service((call) => {
      const mode = MODES.get(call.cx & NUMBER);
      return mode !== undefined && call.write(call.inEs(call.di), vbeInfo.describe(mode));
    }),
    '4f02': service(({ bx }) => {
      const mode = MODES.get(bx & NUMBER);
      if (!mode)
        return (bx & NUMBER) < KEEP_MEMORY && adapter.setMode((bx & NUMBER) | (bx & NO_CLEAR ? KEEP_MEMORY : 0));
      adapter.setMode(PACKED_COLOURS | KEEP_MEMORY);
      vbe.setMode(mode.width, mode.height, mode.depth, bx & NO_CLEAR ? VbeEnable.NoClear : 0);
      [bios.state.vbeMode, data.videoMode] = [bx, NO_VGA_MODE];
      return true;
    }),
    '4f03': service((call) => (call.bx = vbe.isEnabled ? bios.state.vbeMode : data.videoMode)),
    '4f05': bankService(bios),
    '4f06': service((call) => {
      const [SET_IN_PIXELS, SET_IN_BYTES] = [0, 2];
      if (!vbe.isEnabled) return false;
      if (call.bl === SET_IN_PIXELS) vbe.write(VbeRegister.VirtualWidth, call.cx);
      if (call.bl === SET_IN_BYTES) vbe.write(VbeRegister.VirtualWidth, Math.ceil(call.cx / vbe.bytesPerPixel));
      return ([call.bx, call.cx, call.dx] = [
        vbe.pitch,
        vbe.read(VbeRegister.VirtualWidth),
        vbe.read(VbeRegister.VirtualHeight),
      ]);
    }),
    '4f07': service((call) => {
      const GET = 1;
      if (call.bl === GET) return ([call.cx, call.dx] = [vbe.read(VbeRegister.XOffset), vbe.read(VbeRegister.YOffset)]);
      vbe.write(VbeRegister.XOffset, call.cx);
      return vbe.write(VbeRegister.YOffset, call.dx);
    }),
    '4f08': service((call) => {
      const others = vbe.read(VbeRegister.Enable) & ~VbeEnable.WideDac;
      if (call.bl === 0) vbe.write(VbeRegister.Enable, others | (call.bh >= 8 ? VbeEnable.WideDac : 0));
      call.bh = vbe.hasWideDac ? 8 : 6;
    }),
    '4f09': service((call) => {
      const GET = 1;
      if (call.dx + call.cx > 256) return false;
      // An entry is blue, green, red and a byte of padding.
      for (let index = 0; index < call.cx; index++) {
        const [at, colour] = [
          call.inEs(call.di + 4 * index),
          vga.state.dac.subarray(3 * (call.dx + index)).subarray(0, 3),
        ];
        if (call.bl === GET) call.write(at, Uint8Array.of(0, ...colour).reverse());
        else colour.set(call.read(at, 3).reverse());
      }
      return true;
    }),
    // Loaders ask in passing for the protected-mode interface, which is optional.
    '4f0a': service(() => false),
    '4f15': service((call) => {
      const [CAPABILITIES, DDC2] = [0, 0x0102];
      return call.bl === CAPABILITIES ? (call.bx = DDC2) : call.dx === 0 && call.write(call.inEs(call.di), edid());
    }),
  };
}
