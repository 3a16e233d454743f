import type { Picture } from '../../formats/picture';
import { asBuffer } from '../host/as-buffer';
import type { ScreenPart } from '../project/tests/screen-part';

const channels = 4;
const marked = [0xff, 0, 0, 0xff];

export function isSamePicture(a: Picture, b: Picture): boolean {
  return a.width === b.width && a.height === b.height && asBuffer(a.rgba).equals(b.rgba);
}

export function fitsIn(screen: Picture, { region: [x, y, width, height] = [0, 0, 0, 0] }: ScreenPart): boolean {
  return x + width <= screen.width && y + height <= screen.height;
}

/** The region, with the mask in black. A picture that is too small to hold the region is taken to be that already. */
export function partOf(picture: Picture, part: ScreenPart): Picture {
  const { region = [0, 0, picture.width, picture.height], mask = [] } = part;
  if (!part.region && mask.length === 0) return picture;
  const [left, top] = region;
  const [fromX, fromY, width, height] = fitsIn(picture, part) ? region : [0, 0, picture.width, picture.height];
  const rgba = new Uint8Array(width * height * channels);
  for (let y = 0; y < height; y++) {
    const start = ((fromY + y) * picture.width + fromX) * channels;
    const row = rgba.subarray(y * width * channels, (y + 1) * width * channels);
    row.set(picture.rgba.subarray(start, start + row.length));
    for (const [maskX, , maskWidth] of mask.filter(([, from, , size]) => top + y >= from && top + y < from + size)) {
      for (let x = Math.max(0, maskX - left); x < Math.min(width, maskX + maskWidth - left); x++)
        row.fill(0, x * channels, x * channels + 3);
    }
  }
  return { width, height, rgba };
}

/** The actual picture in pale grey, with each pixel that differs, or that only one of the two has, in red. */
export function differenceOf(expected: Picture, actual: Picture): { picture: Picture; pixels: number } {
  const [width, height] = [Math.max(expected.width, actual.width), Math.max(expected.height, actual.height)];
  const rgba = new Uint8Array(width * height * channels).fill(0xff);
  let pixels = 0;
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += channels) {
      const colour = colourAt(actual, x, y);
      if (colour === colourAt(expected, x, y)) {
        rgba.fill(0xc0 + (((colour ?? 0) >> 10) & 0x3f), at, at + 3);
      } else {
        rgba.set(marked, at);
        pixels++;
      }
    }
  }
  return { picture: { width, height, rgba }, pixels };
}

function colourAt({ width, height, rgba }: Picture, x: number, y: number): number | undefined {
  const at = (y * width + x) * channels;
  return x < width && y < height ? (rgba[at] << 16) | (rgba[at + 1] << 8) | rgba[at + 2] : undefined;
}
