import { join } from 'node:path';
import { type HostInput, KEYS, MouseButton } from '../../../emulator';
import type { Controls } from '../runner';
import { ignoreQmpError, type Qmp } from './qmp';
import { takeCells, takePicture } from './screen';

const buttons = { left: MouseButton.Left, right: MouseButton.Right, middle: MouseButton.Middle };
/** QEMU numbers a key by its code in set 1, with this bit for the prefix 0xe0. */
const extendedKey = 0x80;
const axes = ['x', 'y'] as const;
const tabletEdge = 0x7fff;

/** QEMU's screen, keyboard and mouse, through its monitor. */
export function qemuControls(qmp: Qmp, folder: string): Controls {
  const filename = join(folder, 'live-screen');
  const picture = () => takePicture(qmp, filename).catch(ignoreQmpError);
  return {
    picture,
    cells: async () => takeCells(qmp, filename, await picture()).catch(ignoreQmpError),
    send(input) {
      for (const events of eventsOf(input)) void qmp.execute('input-send-event', { events }).catch(ignoreQmpError);
    },
  };
}

/** Each list reaches the guest as one report. */
function eventsOf(input: HostInput): object[][] {
  const button = (name: string, down: boolean) => ({ type: 'btn', data: { button: name, down } });
  switch (input.kind) {
    case 'key': {
      const code = KEYS.get(input.code);
      if (code === undefined) return [];
      const key = { type: 'number', data: code > 0xff ? (code & 0xff) | extendedKey : code };
      return [[{ type: 'key', data: { key, down: input.isDown } }]];
    }
    case 'motion': {
      const moves = axes.map((axis) => ({ type: 'rel', data: { axis, value: input[axis] } }));
      const wheel = input.wheel > 0 ? 'wheel-down' : 'wheel-up';
      const { to } = input;
      // QEMU refuses the whole list unless the machine has a tablet.
      const places = to && [
        axes.map((axis) => ({ type: 'abs', data: { axis, value: Math.round(to[axis] * tabletEdge) } })),
      ];
      return [
        ...(input.wheel ? [[...moves, button(wheel, true)], [button(wheel, false)]] : [moves]),
        ...(places ?? []),
      ];
    }
    case 'buttons':
      return [Object.entries(buttons).map(([name, bit]) => button(name, (input.held & bit) !== 0))];
    // It goes through QEMU's standard input.
    case 'serial':
      return [];
  }
}
