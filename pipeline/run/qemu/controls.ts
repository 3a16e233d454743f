import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { type HostInput, KEYS, MouseButton } from '../../../emulator';
import type { Controls } from '../runner';
import { ignoreQmpError, type Qmp } from './qmp';
import { takeCells, takePicture, takeScreen } from './screen';

const buttons = { left: MouseButton.Left, right: MouseButton.Right, middle: MouseButton.Middle };
/** QEMU numbers a key by its code in set 1, with this bit for the prefix 0xe0. */
const extendedKey = 0x80;
const axes = ['x', 'y'] as const;
const tabletEdge = 0x7fff;

/** QEMU's screen, keyboard and mouse, through its monitor. `serial` leads to its standard input. */
export function qemuControls(qmp: Qmp, folder: string, serial: Writable): Controls {
  const filename = join(folder, 'live-screen');
  const picture = () => takePicture(qmp, filename).catch(ignoreQmpError);
  return {
    picture,
    cells: async () => takeCells(qmp, filename, await picture()).catch(ignoreQmpError),
    text: async () => (await takeScreen(qmp, folder).catch(ignoreQmpError))?.screenText,
    send(input) {
      if (input.kind === 'serial') return void serial.write(input.bytes);
      for (const events of eventsOf(input)) void qmp.execute('input-send-event', { events }).catch(ignoreQmpError);
    },
  };
}

/** Each list reaches the guest as one report. */
function eventsOf(input: Exclude<HostInput, { kind: 'serial' }>): object[][] {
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
  }
}
