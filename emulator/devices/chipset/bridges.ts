import type { PciDescription } from '../pci/function';
import { PciClass } from '../pci/registers';
import type { PciModel } from '../pci/slot';
import { POWER } from './power';

const INTEL = 0x8086;
const [PM_BASE, ACPI_CONTROL, PIRQ_ROUTES, FURTHER_PIRQ_ROUTES, PM_MISCELLANEOUS] = [0x40, 0x44, 0x60, 0x68, 0x80];
const PCIEXBAR = 0x60;
const [ENABLED, ACPI_ENABLED] = [1, 0x80];
const HOST_BRIDGE = 0x06_00_00;

/** Bytes of a function's own registers, from an offset on. */
function bytesAt(offset: number, bytes: readonly number[]): Record<number, number> {
  return Object.fromEntries(bytes.map((byte, index) => [offset + index, byte]));
}

function doublewordAt(offset: number, value: number): Record<number, number> {
  return bytesAt(
    offset,
    [0, 8, 16, 24].map((shift) => (value >>> shift) & 0xff),
  );
}

/** A function with nothing behind its configuration space. */
function bare<Settings>(describe: (settings: Settings) => Omit<PciDescription, 'vendor'>): PciModel<Settings> {
  return {
    plug(slot, settings) {
      slot.addFunction({ vendor: INTEL, ...describe(settings) });
      return {};
    },
  };
}

export const i440fx = bare(() => ({ name: '440FX', device: 0x1237, classCode: HOST_BRIDGE, revision: 2 }));

/** `links` are the ISA interrupts of PIRQA to PIRQD. It shows them, and a write does not change the wiring. */
export const piix3Isa = bare(({ links }: { readonly links: readonly number[] }) => ({
  name: 'PIIX3',
  device: 0x7000,
  classCode: PciClass.IsaBridge,
  isMultifunction: true,
  registers: bytesAt(PIRQ_ROUTES, links),
}));

/** It shows where the ACPI registers are, and that they are on. */
export const piix4Power = bare(() => ({
  name: 'PIIX4',
  device: 0x7113,
  classCode: 0x06_80_00,
  revision: 3,
  registers: { ...doublewordAt(PM_BASE, POWER.events | ENABLED), [PM_MISCELLANEOUS]: ENABLED },
}));

/** It shows where the configuration space is, and a write does not move that. */
export const q35Host = bare(({ ecam }: { readonly ecam: number }) => ({
  name: 'Q35',
  device: 0x29c0,
  classCode: HOST_BRIDGE,
  registers: doublewordAt(PCIEXBAR, ecam + ENABLED),
}));

/** It has what the PIIX3 and the PIIX4 show, with eight links. */
export const ich9Lpc = bare(({ links }: { readonly links: readonly number[] }) => ({
  name: 'ICH9',
  device: 0x2918,
  classCode: PciClass.IsaBridge,
  revision: 2,
  isMultifunction: true,
  registers: {
    ...doublewordAt(PM_BASE, POWER.events | ENABLED),
    [ACPI_CONTROL]: ACPI_ENABLED,
    ...bytesAt(PIRQ_ROUTES, links.slice(0, 4)),
    ...bytesAt(FURTHER_PIRQ_ROUTES, links.slice(4)),
  },
}));
