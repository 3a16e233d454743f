import { alignUp, ascii, raw, struct, u16, u32, u8 } from '../../../../formats/struct';
import { colourFields, VbeEnable, VbeRegister } from '../../../devices/display/bochs-vbe';
import { FRAMEBUFFER } from '../../../devices/display/display';
import { VGA_WINDOW } from '../../../devices/display/vga-memory';
import { withChecksum } from '../../tables/checksum';
import type { Bios } from '../bios';
import type { Call, Services } from '../call';
import { Op } from '../interrupts';
import { farPointer } from '../rom';
import { type Adapter, KEEP_MEMORY } from './adapter';

/** The VESA BIOS Extension 3.0. */

const ControllerInfo = struct({
  signature: ascii(4),
  version: u16,
  oemString: u32,
  capabilities: u32,
  modes: u32,
  totalMemory: u16,
  oemRevision: u16,
  vendorName: u32,
  productName: u32,
  productRevision: u32,
  reserved: raw(222),
});
const ModeInfo = struct({
  attributes: u16,
  windowA: u8,
  windowB: u8,
  granularity: u16,
  windowSize: u16,
  segmentA: u16,
  segmentB: u16,
  windowFunction: u32,
  pitch: u16,
  width: u16,
  height: u16,
  characterWidth: u8,
  characterHeight: u8,
  planes: u8,
  bitsPerPixel: u8,
  banks: u8,
  memoryModel: u8,
  bankSize: u8,
  imagePages: u8,
  reserved: u8,
  colours: raw(8),
  directColourInfo: u8,
  framebuffer: u32,
  reserved2: raw(6),
  linearPitch: u16,
  bankedImagePages: u8,
  linearImagePages: u8,
  linearColours: raw(8),
  rest: raw(194),
});

/** The numbers of the standard and of QEMU: a size, and then each depth's mode. */
const MODE_NUMBERS = `
  320x200 8:146 15:10d 16:10e 24:10f 32:140
  640x400 8:100 32:141
  640x480 8:101 15:110 16:111 24:112 32:142
  800x600 8:103 15:113 16:114 24:115 32:143
  1024x768 8:105 15:116 16:117 24:118 32:144
  1152x864 8:148 15:149 16:14a 24:14b 32:14c
  1280x720 16:18d 24:18e 32:18f
  1280x768 16:175 24:176 32:177
  1280x800 16:178 24:179 32:17a
  1280x960 16:17b 24:17c 32:17d
  1280x1024 8:107 15:119 16:11a 24:11b 32:145
  1400x1050 16:181 24:182 32:183
  1440x900 16:17e 24:17f 32:180
  1600x900 16:193 24:194 32:195
  1600x1200 8:11c 15:11d 16:11e 24:11f 32:147
  1680x1050 16:184 24:185 32:186
  1920x1080 16:190 24:191 32:192
  1920x1200 16:187 24:188 32:189
  2560x1440 16:196 24:197 32:198
  2560x1600 16:18a 24:18b 32:18c`;

const MODES = new Map(
  MODE_NUMBERS.trim()
    .split(/\n */)
    .flatMap((line) => {
      const [size, ...depths] = line.split(' ');
      const [width, height] = size.split('x').map(Number);
      return depths.map((entry) => [parseInt(entry.slice(-3), 16), { width, height, depth: parseInt(entry) }] as const);
    }),
);

const [SUCCESS, FAILURE] = [0x004f, 0x014f];
const [NUMBER, NO_CLEAR, END_OF_LIST] = [0x01ff, 0x8000, 0xffff];
const [PACKED_COLOURS, NO_VGA_MODE] = [0x13, 0xff];
const BANK_KIB = 64;
const SPARE_BITS_USABLE = 2;

export function vbeServices({ pc, rom, data, interrupts }: Bios, adapter: Adapter): Services {
  const { vbe, vga } = pc.display;
  const name = farPointer(rom.add(Buffer.from('osdev\0')));
  const numbers = [...[...MODES.keys()].sort((a, b) => a - b), END_OF_LIST];
  const modes = farPointer(rom.add(numbers.flatMap((number) => [number, number >> 8])));
  let current = 0;
  /** The function returns false to fail. */
  const service = (work: (call: Call) => unknown) => (call: Call) =>
    void (call.ax = work(call) === false ? FAILURE : SUCCESS);
  const switchBank = service((call) => {
    if (call.bl !== 0) return false;
    return call.bh ? (call.dx = vbe.read(VbeRegister.Bank)) : vbe.write(VbeRegister.Bank, call.dx);
  });
  const windowFunction = farPointer(interrupts.stub(switchBank, [Op.ReturnFar]));

  return {
    '4f00': service((call) => {
      const SWITCHABLE_DAC = 1;
      const names = { oemString: name, vendorName: name, productName: name, productRevision: name };
      const info = {
        signature: 'VESA',
        version: 0x300,
        capabilities: SWITCHABLE_DAC,
        totalMemory: FRAMEBUFFER.size >> 16,
      };
      call.write(call.inEs(call.di), ControllerInfo.encode({ ...info, ...names, modes }));
    }),
    '4f01': service((call) => {
      const mode = MODES.get(call.cx & NUMBER);
      return mode !== undefined && call.write(call.inEs(call.di), describe(mode, windowFunction));
    }),
    '4f02': service(({ bx }) => {
      const mode = MODES.get(bx & NUMBER);
      if (!mode)
        return (bx & NUMBER) < KEEP_MEMORY && adapter.setMode((bx & NUMBER) | (bx & NO_CLEAR ? KEEP_MEMORY : 0));
      adapter.setMode(PACKED_COLOURS | KEEP_MEMORY);
      vbe.setMode(mode.width, mode.height, mode.depth, bx & NO_CLEAR ? VbeEnable.NoClear : 0);
      [current, data.videoMode] = [bx, NO_VGA_MODE];
      return true;
    }),
    '4f03': service((call) => (call.bx = vbe.isEnabled ? current : data.videoMode)),
    '4f05': switchBank,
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
        const [at, colour] = [call.inEs(call.di + 4 * index), vga.dac.subarray(3 * (call.dx + index)).subarray(0, 3)];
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

function describe(
  { width, height, depth }: { width: number; height: number; depth: number },
  windowFunction: number,
): Buffer {
  const [LINEAR_COLOUR_GRAPHICS, MOVABLE_READ_WRITE, PACKED_PIXEL, DIRECT_COLOUR] = [0xbb, 7, 4, 6];
  const pitch = width * Math.ceil(depth / 8);
  const imagePages = Math.min(0xff, Math.floor(FRAMEBUFFER.size / alignUp(pitch * height, 1024 * BANK_KIB)) - 1);
  const colours = Uint8Array.from(colourFields(depth).flatMap(({ size, position }) => [size, position]));
  return ModeInfo.encode({
    ...{ attributes: LINEAR_COLOUR_GRAPHICS, width, height, bitsPerPixel: depth, planes: 1, banks: 1, reserved: 1 },
    ...{ windowA: MOVABLE_READ_WRITE, granularity: BANK_KIB, windowSize: BANK_KIB, windowFunction },
    ...{ pitch, linearPitch: pitch, colours, linearColours: colours, characterWidth: 8, characterHeight: 16 },
    ...{ imagePages, bankedImagePages: imagePages, linearImagePages: imagePages },
    segmentA: VGA_WINDOW.base >> 4,
    framebuffer: FRAMEBUFFER.base,
    directColourInfo: depth === 32 ? SPARE_BITS_USABLE : 0,
    memoryModel: depth === 8 ? PACKED_PIXEL : DIRECT_COLOUR,
  });
}

/** EDID 1.4 of a monitor that, like QEMU's, prefers 1280 by 800. */
function edid(): Buffer {
  const [VERSION, FEATURES, STANDARD_TIMINGS, PREFERRED_TIMING, CHECKSUM] = [18, 24, 38, 54, 127];
  const bytes = Buffer.alloc(128).fill(0xff, 1, 7).fill(1, STANDARD_TIMINGS, PREFERRED_TIMING);
  bytes.set([1, 4, 0xa5], VERSION);
  bytes[FEATURES] = 0x06;
  // 71 MHz, with 160 pixels and 23 lines of blanking.
  bytes.write('bc1b00a05020173030203600000000000018', PREFERRED_TIMING, 'hex');
  return withChecksum(bytes, CHECKSUM);
}
