import type { Disk } from '../storage/disk';
import type { InterruptLine } from '../../core/interrupt-line';
import type { PciBus } from '../pci/bus';
import type { PortBus } from '../../core/port-bus';
import { AtaDisk } from './ata-disk';
import { AtapiDrive } from './atapi-drive';
import { type ChannelWiring, IdeChannel } from './channel';
import { idePositions } from '../storage/bays';

export const IDE_CHANNELS = [
  { base: 0x1f0, control: 0x3f6, irq: 14 },
  { base: 0x170, control: 0x376, irq: 15 },
];
const BUS_MASTER = { address: 0xc000, size: 16 };
/** The top bit of each channel's timing register says that its ports are decoded. */
const TIMINGS = { 0x41: 0x80, 0x43: 0x80 };

interface IdeWiring extends Omit<ChannelWiring, 'irq'> {
  readonly ports: PortBus;
  readonly pci: PciBus;
  irq(number: number): InterruptLine;
}

/** The PIIX3's IDE function at 00:01.1, with both channels at their legacy ports. */
export function attachIde(drives: readonly Disk[], wiring: IdeWiring): void {
  const { ports, pci } = wiring;
  const positions = idePositions(drives);
  const deviceAt = (position: number) => {
    const drive = drives.find((_, index) => positions[index] === position);
    return drive && (drive.kind === 'cdrom' ? new AtapiDrive(drive) : new AtaDisk(drive));
  };
  const busMasters = IDE_CHANNELS.map(({ base, control, irq }, number) => {
    const channel = new IdeChannel([deviceAt(2 * number), deviceAt(2 * number + 1)], {
      ...wiring,
      irq: wiring.irq(irq),
    });
    channel.attach(ports, base, control);
    return channel.busMaster;
  });
  const attach = (address: number) =>
    ports.attachBytes(address, BUS_MASTER.size, {
      read: (offset) => busMasters[offset >> 3].read(offset & 7),
      write: (offset, value) => busMasters[offset >> 3].write(offset & 7, value),
    });
  pci.add(1, 1, {
    vendor: 0x8086,
    device: 0x7010,
    classCode: 0x01_01_80,
    bars: [{ index: 4, space: 'ports', ...BUS_MASTER, attach }],
    registers: TIMINGS,
  });
}
