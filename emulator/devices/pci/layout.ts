export interface AddressRange {
  readonly base: number;
  readonly size: number;
}

export type BarSpace = 'ports' | 'memory' | 'prefetchable';

/** A function's place on bus 0. */
export interface PciAddress {
  readonly device: number;
  readonly function: number;
}

/** How a board has laid out its PCI bus. */
export interface PciLayout {
  /** The root bridge's Plug and Play id. */
  readonly id: string;
  /** The memory-mapped configuration space, with 1 MiB for each bus. */
  readonly ecam: AddressRange;
  /** BARs are assigned upwards from each range's base. */
  readonly bars: Readonly<Record<BarSpace, AddressRange>>;
  /** For each device number that there is, the ISA interrupts that INTA to INTD are wired to. */
  readonly routes: readonly (readonly number[])[];
}

/** The interrupts that any slot is wired to, in ascending order. They are level-triggered. */
export function pciIrqs({ routes }: PciLayout): number[] {
  return [...new Set(routes.flat())].sort((a, b) => a - b);
}
