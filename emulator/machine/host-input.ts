import type { Pc } from '../boards/pc';
import type { FaultName } from '../core/faults';
import type { InputDevice, Motion, PointerInput } from '../devices/input-device';

/** Something that the person at the machine does. It is plain data, so that it can be sent, recorded and replayed. */
export type HostInput =
  /** `port` is 0 for COM1, which is the default. */
  | { readonly kind: 'serial'; readonly bytes: Uint8Array; readonly port?: number }
  /** `code` is a name of `KeyboardEvent.code`. */
  | { readonly kind: 'key'; readonly code: string; readonly isDown: boolean }
  | ({ readonly kind: 'motion' } & Motion)
  /** The sum of the `MouseButton`s that are held. */
  | { readonly kind: 'buttons'; readonly held: number };

export type MachineInput =
  | HostInput
  /** For the network card on a cable, by default 0. It has no CRC. */
  | { readonly kind: 'frame'; readonly bytes: Uint8Array; readonly cable?: number }
  | { readonly kind: 'fault'; readonly fault: FaultName | 'none' };

export function deliver({ serialPorts, networks, ps2, inputs, tell }: Pc, input: MachineInput): void {
  const driven = inputs.filter(({ isDriven }) => isDriven);
  switch (input.kind) {
    case 'serial':
      return serialPorts.at(input.port ?? 0)?.receive(input.bytes);
    case 'frame':
      return networks.find(({ cable }) => cable === (input.cable ?? 0))?.sendToGuest(input.bytes);
    case 'fault':
      return tell.faultRequest?.(input.fault);
    case 'key': {
      const { code, isDown } = input;
      // A key comes up on the keyboard on which it went down.
      const keyboard = driven.filter((device) => device.kind === 'keyboard').find((one) => isDown || one.holds(code));
      if (keyboard) return keyboard.setKey(code, isDown);
      return isDown ? ps2.keyboard.press(code) : ps2.keyboard.release(code);
    }
    case 'motion': {
      const pointer = pointerAmong(driven, input.to ? 'tablet' : 'mouse');
      return pointer ? pointer.move(input) : ps2.mouse.move(input.x, input.y, input.wheel);
    }
    case 'buttons':
      return (pointerAmong(driven, 'mouse') ?? ps2.mouse).setButtons(input.held);
  }
}

function pointerAmong(devices: readonly InputDevice[], preferred: PointerInput['kind']): PointerInput | undefined {
  const pointers = devices.filter((device) => device.kind !== 'keyboard');
  return pointers.find(({ kind }) => kind === preferred) ?? pointers.at(0);
}
