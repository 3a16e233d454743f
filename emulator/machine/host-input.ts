import type { Pc } from '../boards/pc';

/** Something that the person at the machine does. It is plain data, so that it can be sent, recorded and replayed. */
export type HostInput =
  /** `port` is 0 for COM1, which is the default. */
  | { readonly kind: 'serial'; readonly bytes: Uint8Array; readonly port?: number }
  /** `code` is a name of `KeyboardEvent.code`. */
  | { readonly kind: 'key'; readonly code: string; readonly isDown: boolean }
  /** Right, down and scrolling down are positive. */
  | { readonly kind: 'motion'; readonly x: number; readonly y: number; readonly wheel: number }
  /** The sum of the `MouseButton`s that are held. */
  | { readonly kind: 'buttons'; readonly held: number };

/** A frame is for the network card on a cable, by default 0. It has no CRC. */
export type MachineInput = HostInput | { readonly kind: 'frame'; readonly bytes: Uint8Array; readonly cable?: number };

export function deliver({ serialPorts, networks, ps2: { keyboard, mouse } }: Pc, input: MachineInput): void {
  switch (input.kind) {
    case 'serial':
      return serialPorts.at(input.port ?? 0)?.receive(input.bytes);
    case 'frame':
      return networks.find(({ cable }) => cable === (input.cable ?? 0))?.sendToGuest(input.bytes);
    case 'key':
      return input.isDown ? keyboard.press(input.code) : keyboard.release(input.code);
    case 'motion':
      return mouse.move(input.x, input.y, input.wheel);
    case 'buttons':
      return mouse.setButtons(input.held);
  }
}
