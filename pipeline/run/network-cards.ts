import type { Card } from '../../emulator';
import type { Config } from '../project/settings/schema';

export type NicName = Exclude<Config['runner']['nic'], 'none'>;

/** Each value of `runner.nic`: its model in the embedded emulator, and its device in QEMU if that has one. */
export const NETWORK_CARDS = {
  rtl8169: { title: 'RTL8169', model: 'rtl8169', qemuDevice: undefined },
  rtl8139: { title: 'RTL8139', model: 'rtl8139', qemuDevice: 'rtl8139' },
  e1000: { title: 'e1000', model: 'e1000', qemuDevice: 'e1000' },
  virtio: { title: 'virtio-net', model: 'virtioNet', qemuDevice: 'virtio-net-pci' },
} as const satisfies Record<NicName, { title: string; model: Card['model']; qemuDevice: string | undefined }>;
