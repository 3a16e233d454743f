import type { AddressRange } from '../core/physical-memory';

/** A device that cannot be found by probing, as ACPI names it. */
export interface PnpDevice {
  readonly name: string;
  readonly id: string;
  /** Tells devices with one id apart. */
  readonly unit?: number;
  readonly ports?: readonly AddressRange[];
  readonly memory?: AddressRange;
  readonly irq?: number;
  /** Its channel of ISA DMA. */
  readonly dma?: number;
}
