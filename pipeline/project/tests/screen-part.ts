import * as v from 'valibot';
import { Setting } from '../settings/setting';

/** In pixels, from the top left corner of the screen. */
export type Rectangle = readonly [x: number, y: number, width: number, height: number];

/** What of the screen a step compares. */
export interface ScreenPart {
  /** By default all of it. */
  readonly region?: Rectangle;
  /** What is left out of that. */
  readonly mask?: readonly Rectangle[];
}

const pixels = (least: number) => v.pipe(v.number(), v.integer(), v.minValue(least), v.maxValue(8192));
const rectangle = v.strictTuple([pixels(0), pixels(0), pixels(1), pixels(1)]);

export const screenPartKeys = {
  region: new Setting<Rectangle | undefined>('[x, y, width, height] in pixels', rectangle),
  mask: new Setting<Rectangle[] | undefined>(
    '[x, y, width, height] in pixels, or a list of such',
    v.union([
      v.array(rectangle),
      v.pipe(
        rectangle,
        v.transform((one): Rectangle[] => [one]),
      ),
    ]),
  ),
};
