import type { Clock } from '../clock';
import type { PhysicalMemory } from '../memory/physical-memory';
import type { InterruptLine } from './interrupt-line';
import type { PciBus } from './pci';
import type { PortBus } from './port-bus';

/** What the board offers a card that not every machine has. */
export interface Slot {
  readonly ports: PortBus;
  readonly memory: PhysicalMemory;
  readonly pci: PciBus;
  readonly clock: Clock;
  irq(number: number): InterruptLine;
  /** The card has written memory, perhaps the code that is running. */
  afterDma(): void;
  notice(message: string): void;
}
