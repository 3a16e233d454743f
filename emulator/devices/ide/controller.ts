import type { ByteDevice } from '../../core/port-bus';
import { numbered } from '../../core/state';
import type { PciModel } from '../pci/slot';
import { IdeChannel } from './channel';

const CHANNELS = [
  { base: 0x1f0, control: 0x3f6, irq: 14 },
  { base: 0x170, control: 0x376, irq: 15 },
];
const UNITS = [0, 1];
/** The top bit of each channel's timing register says that its ports are decoded. */
const TIMINGS = { 0x41: 0x80, 0x43: 0x80 };

/** The PIIX3's IDE function. Both channels are in compatibility mode, which fixes their ports and interrupts. */
export const piix3Ide: PciModel = {
  plug(slot) {
    const busMasters: ByteDevice = {
      read: (offset) => channels[offset >> 3].state.busMaster[offset & 7],
      write: (offset, value) => channels[offset >> 3].writeBusMaster(offset & 7, value),
    };
    const { dma } = slot.addFunction({
      name: 'IDE',
      vendor: 0x8086,
      device: 0x7010,
      classCode: 0x01_01_80,
      bars: [{ index: 4, space: 'ports', size: 16, bytes: busMasters }],
      registers: TIMINGS,
      onBusMaster: () => channels.forEach((channel) => channel.runDma()),
    });
    const channels = CHANNELS.map(({ base, control, irq }, number) => {
      const disks = UNITS.map(
        (unit) => slot.drives.find(({ bay }) => bay.channel === number && bay.unit === unit)?.disk,
      );
      const channel = new IdeChannel(disks, slot.isaIrq(irq), dma);
      channel.attach(slot.ports, base, control);
      return channel;
    });
    return { parts: numbered('channel', channels) };
  },
};
