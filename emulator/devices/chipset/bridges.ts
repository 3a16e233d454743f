import type { PciDescription } from '../pci/function';
import { PciClass } from '../pci/registers';
import type { PciModel } from '../pci/slot';
import { POWER } from './power';

const INTEL = 0x8086;
const PIRQ_ROUTES = 0x60;

/** A function with nothing behind its configuration space. */
function bare<Settings>(describe: (settings: Settings) => Omit<PciDescription, 'vendor'>): PciModel<Settings> {
  return {
    plug(slot, settings) {
      slot.addFunction({ vendor: INTEL, ...describe(settings) });
      return {};
    },
  };
}

export const i440fx = bare(() => ({ name: '440FX', device: 0x1237, classCode: 0x06_00_00, revision: 2 }));

/** `links` are the ISA interrupts of PIRQA to PIRQD. It shows them, and a write does not change the wiring. */
export const piix3Isa = bare(({ links }: { readonly links: readonly number[] }) => ({
  name: 'PIIX3',
  device: 0x7000,
  classCode: PciClass.IsaBridge,
  isMultifunction: true,
  registers: Object.fromEntries(links.map((irq, link) => [PIRQ_ROUTES + link, irq])),
}));

/** It shows where the ACPI registers are, and that they are on. */
export const piix4Power = bare(() => ({
  name: 'PIIX4',
  device: 0x7113,
  classCode: 0x06_80_00,
  revision: 3,
  registers: { 0x40: (POWER.events & 0xff) | 1, 0x41: POWER.events >> 8, 0x80: 1 },
}));
