import { hexBytes } from '../../../../formats/bytes';

export interface VideoMode {
  readonly kind: 'text' | 'planar' | 'packed';
  readonly columns: number;
  readonly rows: number;
  readonly characterHeight: number;
  readonly pageSize: number;
  readonly miscellaneous: number;
  /** The values of each group of registers, from index 0. */
  readonly sequencer: Uint8Array;
  readonly crtc: Uint8Array;
  readonly graphics: Uint8Array;
  readonly attribute: Uint8Array;
}

const bytes = (text: string) => hexBytes(text.replaceAll(' ', ''));
const EGA_PALETTE = '00 01 02 03 04 05 14 07 38 39 3a 3b 3c 3d 3e 3f';

const TEXT_80: VideoMode = {
  kind: 'text',
  columns: 80,
  rows: 25,
  characterHeight: 16,
  pageSize: 0x1000,
  miscellaneous: 0x67,
  sequencer: bytes('03 00 03 00 02'),
  crtc: bytes('5f 4f 50 82 55 81 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 28 1f 96 b9 a3 ff'),
  graphics: bytes('00 00 00 00 00 10 0e 0f ff'),
  attribute: bytes(`${EGA_PALETTE} 0c 00 0f 08 00`),
};
const TEXT_40: VideoMode = {
  ...TEXT_80,
  columns: 40,
  pageSize: 0x800,
  sequencer: bytes('03 08 03 00 02'),
  crtc: bytes('2d 27 28 90 2b a0 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 14 1f 96 b9 a3 ff'),
};
const PLANAR_480: VideoMode = {
  kind: 'planar',
  columns: 80,
  rows: 30,
  characterHeight: 16,
  pageSize: 0xa000,
  miscellaneous: 0xe3,
  sequencer: bytes('03 01 0f 00 06'),
  crtc: bytes('5f 4f 50 82 54 80 0b 3e 00 40 00 00 00 00 00 00 ea 8c df 28 00 e7 04 e3 ff'),
  graphics: bytes('00 00 00 00 00 00 05 0f ff'),
  attribute: bytes(`${EGA_PALETTE} 01 00 0f 00 00`),
};
const PLANAR_200: VideoMode = {
  ...PLANAR_480,
  rows: 25,
  characterHeight: 8,
  pageSize: 0x4000,
  miscellaneous: 0x63,
  crtc: bytes('5f 4f 50 82 54 80 bf 1f 00 c0 00 00 00 00 00 00 9c 8e 8f 28 00 96 b9 e3 ff'),
};

/** IBM's modes, with its values for the registers. Those of the CGA and the monochrome adapter are missing. */
export const VIDEO_MODES: Partial<Record<number, VideoMode>> = {
  0x00: TEXT_40,
  0x01: TEXT_40,
  0x02: TEXT_80,
  0x03: TEXT_80,
  0x0d: {
    ...PLANAR_200,
    columns: 40,
    pageSize: 0x2000,
    sequencer: bytes('03 09 0f 00 06'),
    crtc: bytes('2d 27 28 90 2b 80 bf 1f 00 c0 00 00 00 00 00 00 9c 8e 8f 14 00 96 b9 e3 ff'),
  },
  0x0e: PLANAR_200,
  0x10: {
    ...PLANAR_480,
    rows: 25,
    characterHeight: 14,
    pageSize: 0x8000,
    miscellaneous: 0xa3,
    crtc: bytes('5f 4f 50 82 54 80 bf 1f 00 40 00 00 00 00 00 00 83 85 5d 28 0f 63 ba e3 ff'),
  },
  0x11: { ...PLANAR_480, attribute: bytes(`${'00 3f'.repeat(8)} 01 00 0f 00 00`) },
  0x12: PLANAR_480,
  0x13: {
    ...PLANAR_200,
    kind: 'packed',
    columns: 40,
    pageSize: 0xfa00,
    sequencer: bytes('03 01 0f 00 0e'),
    crtc: bytes('5f 4f 50 82 54 80 bf 1f 00 41 00 00 00 00 00 00 9c 8e 8f 28 40 96 b9 a3 ff'),
    graphics: bytes('00 00 00 00 00 40 05 0f ff'),
    attribute: bytes('00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 0f 41 00 0f 00 00'),
  },
};

/** The DAC's contents after a mode is set. */
export function defaultColours({ kind }: Pick<VideoMode, 'kind'>): number[] {
  if (kind !== 'packed') return Array.from({ length: 64 }, (_, index) => egaColour(index)).flat();
  const greys = [0, 5, 8, 11, 14, 17, 20, 24, 28, 32, 36, 40, 45, 50, 56, 63].map((grey) => [grey, grey, grey]);
  // Three brightnesses in three saturations: the five levels through which a channel goes on the way round the hues.
  const levels = '00101f2f3f 1f272f373f 2d31363a3f 00070e151c 0e1115181c 1416181a1c 0004080c10 080a0c0e10 0b0c0d0f10';
  const hues = levels
    .split(' ')
    .map(bytes)
    .flatMap((level) => {
      const channel = (hue: number) => level[Math.max(0, Math.min(4, hue % 24, 16 - (hue % 24)))];
      return Array.from({ length: 24 }, (_, hue) => [channel(hue), channel(hue + 16), channel(hue + 8)]);
    });
  return [...[...bytes(EGA_PALETTE)].map(egaColour), ...greys, ...hues].flat();
}

/** The bits are rgbRGB: a third and two thirds of each channel. */
function egaColour(index: number): number[] {
  return [2, 1, 0].map((bit) => 42 * ((index >> bit) & 1) + 21 * ((index >> (bit + 3)) & 1));
}
