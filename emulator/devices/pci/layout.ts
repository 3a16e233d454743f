import type { AddressRange } from '../../core/physical-memory';

export type BarSpace = 'ports' | 'memory' | 'prefetchable';

/** A function's place on bus 0. */
export interface PciAddress {
  readonly device: number;
  readonly function: number;
}

/** An interrupt wire that slots share. */
export interface PciLink {
  /** The ISA interrupt that it leads to. */
  readonly irq: number;
  /** A further input of the I/O APIC that it leads to, which the firmware's tables then name. */
  readonly apicPin?: number;
}

export const SLOTS = 32;

/** How a board has laid out its PCI bus. */
export interface PciLayout {
  readonly isExpress: boolean;
  /** The memory-mapped configuration space, with 1 MiB for each bus. */
  readonly ecam: AddressRange;
  /** BARs are assigned upwards from each range's base. */
  readonly bars: Readonly<Record<BarSpace, AddressRange>>;
  readonly links: readonly PciLink[];
  /** The index of the link that a slot's pin is wired to. INTA is 0. */
  linkOf(device: number, pin: number): number;
}

/** The interrupts that any slot is wired to, in ascending order. They are level-triggered. */
export function pciIrqs({ links }: PciLayout): number[] {
  return [...new Set(links.map(({ irq }) => irq))].sort((a, b) => a - b);
}
