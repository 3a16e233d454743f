import type { PciLink } from '../devices/pci/layout';
import { baysOn } from '../devices/storage/bays';
import type { BoardDescription } from './description';
import { PC_BOARD } from './pc-board';

/** The ISA interrupts of PIRQA to PIRQH, as SeaBIOS leaves them. Each link also has an input of the I/O APIC. */
const IRQS = [10, 10, 11, 11, 10, 10, 11, 11];
const LINKS: PciLink[] = IRQS.map((irq, link) => ({ irq, apicPin: 16 + link }));
const PIRQE = 4;
/** The ICH9's own functions have the device numbers from here on. */
const FIRST_OF_CHIPSET = 25;
const PCI_BRIDGE = 30;
const ECAM = { base: 0xb000_0000, size: 0x1000_0000 };

/** QEMU's `q35`: a Q35 with an ICH9. */
export const Q35_BOARD: BoardDescription = {
  pci: {
    isExpress: true,
    ecam: ECAM,
    bars: PC_BOARD.pci.bars,
    links: LINKS,
    linkOf(device, pin) {
      if (device < FIRST_OF_CHIPSET) return PIRQE + ((device + pin) % 4);
      return device === PCI_BRIDGE ? PIRQE + pin : pin;
    },
  },
  ramSplit: { from: ECAM.base, low: 0x8000_0000 },
  functions: [
    { model: 'q35Host', at: { device: 0, function: 0 }, ecam: ECAM.base },
    { model: 'standardVga', at: { device: 1, function: 0 } },
    { model: 'ich9Lpc', at: { device: 31, function: 0 }, links: IRQS },
    {
      model: 'ahci',
      at: { device: 31, function: 2 },
      bays: baysOn('ahci', 6).map((bay) => ({ ...bay, isForCd: bay.channel === 2 })),
    },
    { model: 'ich9Smbus', at: { device: 31, function: 3 } },
  ],
  isaBridge: { device: 31, function: 0 },
  legacy: PC_BOARD.legacy,
  burstPorts: PC_BOARD.burstPorts,
};
