import { baysOn, type UsbInput } from '../devices/storage/bays';
import type { Card } from './description';

/** As many as QEMU's controller has by default. */
export const USB_CONNECTORS = 4;

/** An xHCI controller with these in its first connectors. The others are left for disks. */
export function usbController(inputs: readonly UsbInput[] = []): Card {
  const bays = baysOn('usb', USB_CONNECTORS);
  return {
    model: 'xhci',
    bays: bays.map((bay, at) => (inputs[at] ? { ...bay, occupant: { kind: inputs[at] } } : bay)),
  };
}

/** The cards that `runner.usb` asks for. */
export function usbCards(inputs: readonly UsbInput[] = []): Card[] {
  return inputs.length > 0 ? [usbController([...new Set(inputs)])] : [];
}
