import * as v from 'valibot';
import { type HostInput, MouseButton } from '../../../emulator';
import { choice, integer, Setting, type ValuesOf } from '../settings/setting';

const BUTTONS = { left: MouseButton.Left, right: MouseButton.Right, middle: MouseButton.Middle };
const FURTHEST = 8192;

const distance = v.pipe(v.number(), v.integer(), v.minValue(-FURTHEST), v.maxValue(FURTHEST));
const fraction = v.pipe(v.number(), v.minValue(0), v.maxValue(1));

export const mouseKeys = {
  move: new Setting<[number, number] | undefined>(
    '[right, down] in whole steps, such as [10, -5]',
    v.strictTuple([distance, distance]),
  ),
  'move-to': new Setting<[number, number] | undefined>(
    '[x, y] from 0 to 1, such as [0.5, 0.5]',
    v.strictTuple([fraction, fraction]),
  ),
  click: choice('left', 'right', 'middle'),
  hold: choice('left', 'right', 'middle', 'none'),
  scroll: integer(-100, 100),
};

/** Nothing if the step is none of the mouse's. */
export function mouseEvents({
  move,
  'move-to': to,
  click,
  hold,
  scroll,
}: ValuesOf<typeof mouseKeys>): HostInput[] | undefined {
  const still = { kind: 'motion', x: 0, y: 0, wheel: 0 } as const;
  if (move) return [{ ...still, x: move[0], y: move[1] }];
  if (to) return [{ ...still, to: { x: to[0], y: to[1] } }];
  if (click) return [BUTTONS[click], 0].map((held) => ({ kind: 'buttons', held }));
  if (hold) return [{ kind: 'buttons', held: hold === 'none' ? 0 : BUTTONS[hold] }];
  if (scroll === undefined) return undefined;
  return Array.from({ length: Math.max(1, Math.abs(scroll)) }, () => ({ ...still, wheel: Math.sign(scroll) }));
}
