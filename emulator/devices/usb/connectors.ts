import type { Bay, FilledBay, UsbInput } from '../storage/bays';
import { Speed } from './descriptors';
import type { UsbDevice, UsbWiring } from './device';
import type { HidDevice, HidOptions } from './hid';
import { UsbKeyboard } from './keyboard';
import { UsbMouse, UsbPointer, UsbTablet } from './pointers';
import { UsbStorage } from './storage';

const MODELS: Record<UsbInput, new (options: HidOptions, wiring: UsbWiring) => HidDevice> = {
  keyboard: UsbKeyboard,
  mouse: UsbMouse,
  tablet: UsbTablet,
};

/** What is plugged into a controller's connector, as fast as both can go. */
export function deviceIn(
  { channel, occupant }: Bay,
  drives: readonly FilledBay[],
  fastest: Speed,
  wiring: UsbWiring,
): UsbDevice | undefined {
  if (occupant) {
    const speed = occupant.isFullSpeed ? Speed.Full : Speed.High;
    return new MODELS[occupant.kind]({ speed, serial: occupant.serial ?? String(channel + 1) }, wiring);
  }
  const disk = drives.find(({ bay }) => bay.channel === channel)?.disk;
  return disk && new UsbStorage(disk, fastest, wiring);
}

export function takesInput(device: UsbDevice | undefined): device is UsbKeyboard | UsbPointer {
  return device instanceof UsbKeyboard || device instanceof UsbPointer;
}
