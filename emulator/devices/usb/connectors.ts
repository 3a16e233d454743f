import type { InputDevice } from '../input-device';
import type { Bay, FilledBay } from '../storage/bays';
import { Speed } from './descriptors';
import type { UsbDevice, UsbWiring } from './device';
import { UsbHub } from './hub';
import { UsbKeyboard } from './keyboard';
import { UsbMouse, UsbPointer, UsbTablet } from './pointers';
import { UsbStorage } from './storage';

const INPUTS = { keyboard: UsbKeyboard, mouse: UsbMouse, tablet: UsbTablet };

/** All of a controller's, with those behind hubs. */
export interface Connectors {
  readonly bays: readonly Bay[];
  readonly drives: readonly FilledBay[];
}

/** As QEMU writes it: 4.1 is the first port of the hub in the fourth connector. */
const placeOf = ({ channel, behindHubs }: Bay) => [channel + 1, ...(behindHubs?.ports ?? [])].join('.');

/** What is plugged in at a place, as fast as both can go. */
export function deviceAt(place: string, all: Connectors, fastest: Speed, wiring: UsbWiring): UsbDevice | undefined {
  const disk = all.drives.find(({ bay }) => placeOf(bay) === place)?.disk;
  const occupant = all.bays.find((bay) => placeOf(bay) === place)?.occupant;
  if (!occupant) return disk && new UsbStorage(disk, fastest, wiring);
  const { kind, isFullSpeed, serial = place } = occupant;
  if (kind === 'hub')
    return new UsbHub(serial, (port, own) => deviceAt(`${place}.${port}`, all, Speed.Full, own), wiring);
  return new INPUTS[kind]({ speed: isFullSpeed || fastest === Speed.Full ? Speed.Full : Speed.High, serial }, wiring);
}

export function inputsOf(device: UsbDevice | undefined): InputDevice[] {
  if (device instanceof UsbHub) return device.devices.flatMap(inputsOf);
  return device instanceof UsbKeyboard || device instanceof UsbPointer ? [device] : [];
}
