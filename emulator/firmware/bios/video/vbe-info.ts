import { utf8Bytes } from '../../../../formats/bytes';
import { alignUp, ascii, raw, struct, u16, u32, u8 } from '../../../../formats/struct';
import { colourFields } from '../../../devices/display/bochs-vbe';
import { VIDEO_MEMORY_SIZE } from '../../../devices/display/display';
import { VGA_WINDOW } from '../../../devices/display/vga-memory';
import { farPointer, type Rom } from '../rom';

export interface VbeMode {
  readonly width: number;
  readonly height: number;
  readonly depth: number;
}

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

export const MODES = new Map(
  MODE_NUMBERS.trim()
    .split(/\n */)
    .flatMap((line) => {
      const [size, ...depths] = line.split(' ');
      const [width, height] = size.split('x').map(Number);
      return depths.map((entry) => [parseInt(entry.slice(-3), 16), { width, height, depth: parseInt(entry) }] as const);
    }),
);

const END_OF_LIST = 0xffff;
const BANK_KIB = 64;
const [SWITCHABLE_DAC, SPARE_BITS_USABLE] = [1, 2];

/** What VBE 3.0 says of the adapter and of its modes, through INT 10h or to a Multiboot kernel. */
export class VbeInfo {
  readonly controller: Uint8Array;

  /** `windowFunction` is a far pointer to the code that switches banks. */
  constructor(
    rom: Rom,
    private readonly framebuffer: number,
    private readonly windowFunction: number,
  ) {
    const name = farPointer(rom.add(utf8Bytes('osdev\0')));
    const numbers = [...[...MODES.keys()].sort((a, b) => a - b), END_OF_LIST];
    this.controller = ControllerInfo.encode({
      ...{ signature: 'VESA', version: 0x300, capabilities: SWITCHABLE_DAC, totalMemory: VIDEO_MEMORY_SIZE >> 16 },
      ...{ oemString: name, vendorName: name, productName: name, productRevision: name },
      modes: farPointer(rom.add(numbers.flatMap((number) => [number, number >> 8]))),
    });
  }

  /** 0 for a size that the adapter can show but does not list. */
  numberOf({ width, height, depth }: VbeMode): number {
    return [...MODES].find(([, it]) => it.width === width && it.height === height && it.depth === depth)?.[0] ?? 0;
  }

  describe({ width, height, depth }: VbeMode): Uint8Array {
    const [LINEAR_COLOUR_GRAPHICS, MOVABLE_READ_WRITE, PACKED_PIXEL, DIRECT_COLOUR] = [0xbb, 7, 4, 6];
    const pitch = width * Math.ceil(depth / 8);
    const imagePages = Math.min(0xff, Math.floor(VIDEO_MEMORY_SIZE / alignUp(pitch * height, 1024 * BANK_KIB)) - 1);
    const colours = Uint8Array.from(colourFields(depth).flatMap(({ size, position }) => [size, position]));
    return ModeInfo.encode({
      ...{ attributes: LINEAR_COLOUR_GRAPHICS, width, height, bitsPerPixel: depth, planes: 1, banks: 1, reserved: 1 },
      ...{
        windowA: MOVABLE_READ_WRITE,
        granularity: BANK_KIB,
        windowSize: BANK_KIB,
        windowFunction: this.windowFunction,
      },
      ...{ pitch, linearPitch: pitch, colours, linearColours: colours, characterWidth: 8, characterHeight: 16 },
      ...{ imagePages, bankedImagePages: imagePages, linearImagePages: imagePages },
      segmentA: VGA_WINDOW.base >> 4,
      framebuffer: this.framebuffer,
      directColourInfo: depth === 32 ? SPARE_BITS_USABLE : 0,
      memoryModel: depth === 8 ? PACKED_PIXEL : DIRECT_COLOUR,
    });
  }
}
