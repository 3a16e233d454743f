import type { Bus, FaultName, UsbInput } from '../../../emulator';

// Every command loads the settings, so these lists lie here and not with the devices.

export const BUSES: readonly Bus[] = ['ide', 'ahci', 'nvme', 'virtio', 'usb', 'floppy'];
export const USB_INPUTS: readonly UsbInput[] = ['keyboard', 'mouse', 'tablet'];
export const FAULTS: readonly FaultName[] = [
  'power-cut',
  'disk-errors',
  'lost-frames',
  'doubled-frames',
  'late-frames',
];
